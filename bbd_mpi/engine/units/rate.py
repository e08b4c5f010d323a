"""Bind the kernels of the units without phase to a rank's bands."""

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.state import State
from bbd_mpi.engine.steps import Steps, band_records
from bbd_mpi.engine.table import SynapseTable
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.rate_units import LAG_BAND, RATE_BAND, update_lags, update_rates


class RateUnits:
    """The rate units of one rank."""

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        self.memory: dict[str, Array] = {}
        self._activity = state.activity

    def bind(self, table: SynapseTable, bands: list[Band]) -> Steps:
        records, size = band_records(RATE_BAND, table, bands), table.flat.size
        room = np.empty(size, np.uint32), np.empty(size), np.empty(size, np.float32)
        activity = self._activity[table.sector.first :]
        return Steps([], [bound(update_rates, records, table.flat, *room, activity)])


class LagUnits:
    """The lag cells of one rank."""

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        self.memory: dict[str, Array] = {"inner": np.zeros_like(state.activity)}
        self._activity = state.activity

    def bind(self, table: SynapseTable, bands: list[Band]) -> Steps:
        records = band_records(LAG_BAND, table, bands, [band.area.width for band in bands])
        inner, activity = (a[table.sector.first :] for a in (self.memory["inner"], self._activity))
        return Steps([], [bound(update_lags, records, table.flat, inner, activity)])

"""Bind the kernels of the units without phase to a rank's bands."""

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.engine.partition import Band
from bbd_mpi.engine.state import State
from bbd_mpi.engine.synapses import Synapses
from bbd_mpi.kernels.rate_units import LAG_BAND, RATE_BAND, update_lags, update_rates


class RateUnits:
    """The rate units of one rank."""

    _record = RATE_BAND

    def __init__(self, state: State, bands: list[Band], seed: int) -> None:
        self.memory: dict[str, Array] = {}
        self._activity = state.activity
        self.tune(bands)

    def tune(self, bands: list[Band]) -> None:
        _, _, _, *parameters = self._record.names or ()
        rows = [
            (b.first, b.stop, b.area.width, *(getattr(b.area.unit, p) for p in parameters))
            for b in bands
        ]
        self._bands = np.array(rows, self._record)

    def receive(self, active: Ids, flat: Floats, synapses: Synapses) -> None:
        """All their input is in `flat` already."""

    def update(self, cycle: int, flat: Floats) -> None:
        update_rates(self._bands, flat, self._activity)


class LagUnits(RateUnits):
    """The lag cells of one rank."""

    _record = LAG_BAND

    def __init__(self, state: State, bands: list[Band], seed: int) -> None:
        super().__init__(state, bands, seed)
        self.memory["inner"] = np.zeros_like(state.activity)

    def update(self, cycle: int, flat: Floats) -> None:
        update_lags(self._bands, flat, self.memory["inner"], self._activity)

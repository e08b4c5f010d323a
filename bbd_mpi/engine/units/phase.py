"""Buffers for the phase units' kernels, and the order to call them in."""

import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.engine.bands import MOST_UNITS, Band
from bbd_mpi.engine.state import State
from bbd_mpi.engine.steps import Step, Steps, band_records, joined, room_for_sources
from bbd_mpi.engine.table import SynapseTable
from bbd_mpi.kernels.csr import PADDING
from bbd_mpi.kernels.delivery import deliver_phases, deliver_sums
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.phase_units import (
    DUMMY_SLOTS,
    FIRST_GROUP,
    PHASE_BAND,
    TUNING,
    Candidates,
    draw_phases,
    fire,
    select_candidates,
)
from bbd_mpi.kernels.random import random_key
from bbd_mpi.kernels.simd import GROUP_STRIDE, LANES


class PhaseUnits:
    """The phase units of one rank. Its sectors take turns with one set of histograms."""

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        self.memory: dict[str, Array] = {}
        self._state, self._cycle = state, cycle
        self._key = random_key(seed, "phase")
        widest = max(area.width for area in state.model.areas.values())
        most = min(state.activity.size, max(MOST_UNITS, widest)) + PADDING
        self._inbox = _aligned(FIRST_GROUP + most // LANES * GROUP_STRIDE + GROUP_STRIDE)
        self._seat = np.arange(2 * most, dtype=np.uint32) % DUMMY_SLOTS
        self._excitation, *self._thresholds = (_aligned(most) for _ in range(3))
        self._tuning = _aligned(TUNING.size)
        self._tuning[:] = TUNING

    def bind(self, table: SynapseTable, bands: list[Band]) -> Steps:
        state, first, store = self._state, table.sector.first, table.store
        activity, phase = state.activity[first:], state.phase[first:]
        records = band_records(
            PHASE_BAND, table, bands, [b.area.name in table.sleepless for b in bands]
        )
        records = joined(records)
        seat = self._seat[: 2 * table.sector.size]
        room = sum(band.stop - band.first for band in bands) + LANES
        awake = Candidates(
            np.zeros(len(records), np.int64),
            np.zeros(room, np.uint32),
            _aligned(room),
            _aligned(room),
            *self._thresholds,
        )
        exciting, phased = table.waking(), table.records("phased")
        active, excitation = room_for_sources(phased), self._excitation[: table.flat.size]
        sources = state.activity, state.phase, active
        receive: list[Step] = [
            bound(deliver_sums, exciting, store, state.activity, active, excitation),
            bound(select_candidates, records, activity, table.flat, excitation, seat, awake),
            bound(deliver_phases, phased, store, *sources, seat, self._inbox),
            bound(
                draw_phases, awake, seat, self._inbox, self._tuning, self._key, first, self._cycle
            ),
        ]
        return Steps(receive, [bound(fire, records, awake, activity, phase)])


def _aligned(count: int) -> Floats:
    """Return zeros that start on a cache line."""
    raw = np.zeros(count + 16, np.float32)
    return raw[-raw.ctypes.data % 64 // 4 :][:count]

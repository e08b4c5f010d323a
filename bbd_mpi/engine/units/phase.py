"""Buffers for the phase units' kernels, and the order to call them in."""

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.engine.partition import Band
from bbd_mpi.engine.state import State
from bbd_mpi.engine.synapses import Synapses
from bbd_mpi.kernels import phase_units
from bbd_mpi.kernels.delivery import deliver_excitation, deliver_phases
from bbd_mpi.kernels.lanes import BINS
from bbd_mpi.kernels.random import random_key


class PhaseUnits:
    """The phase units of one rank."""

    def __init__(self, state: State, bands: list[Band], seed: int) -> None:
        self.memory: dict[str, Array] = {}
        self._state = state
        self._key = random_key(seed, "phase")
        count = sum(band.stop - band.first for band in bands)
        self._excitation = np.zeros(state.activity.size, np.float32)
        self._own_excitation = self._excitation[bands[0].first : bands[-1].stop]
        self._seat = np.zeros(state.activity.size, np.uint32)
        self._awake = np.empty(count, np.uint32)
        self._woken = 0
        self._independent = _histograms(phase_units.SINKS + count)
        self._dependent = _histograms(phase_units.SINKS + count)
        self._tuning = _histograms(BINS)
        self._tuning[:] = phase_units.TUNING
        self.tune(bands)

    def tune(self, bands: list[Band]) -> None:
        _, _, *parameters = phase_units.BAND.names or ()
        rows = [(b.first, b.stop, *(getattr(b.area.unit, p) for p in parameters)) for b in bands]
        self._bands = np.array(rows, phase_units.BAND)

    def receive(self, active: Ids, flat: Floats, synapses: Synapses) -> None:
        activity, phase, seat = self._state.activity, self._state.phase, self._seat
        # Most active units are inputs, which come first and seldom have such synapses.
        active = active[active.searchsorted(synapses.first_phased) :]
        self._own_excitation.fill(0)
        deliver_excitation(active, activity, synapses.exciting, self._excitation)
        self._woken = phase_units.wake(
            self._bands, activity, flat, self._excitation, seat, self._awake
        )
        deliver_phases(active, activity, phase, synapses.independent, seat, self._independent)
        deliver_phases(active, activity, phase, synapses.dependent, seat, self._dependent)

    def update(self, cycle: int, flat: Floats) -> None:
        phase_units.update(
            self._bands,
            self._awake[: self._woken],
            flat,
            self._independent,
            self._dependent,
            self._tuning,
            self._key,
            cycle,
            self._state.activity,
            self._state.phase,
        )


def _histograms(count: int) -> Floats:
    """Return zeroed rows of 32 bins that start on a cache line."""
    raw = np.zeros(count * BINS + 16, np.float32)
    return raw[-raw.ctypes.data % 64 // 4 :][: count * BINS]

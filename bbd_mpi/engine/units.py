"""Which kernels compute each kind of unit, and the arrays that they work in.

To add a kind of unit, write its description in `model/units.py`, its kernel, and a class here that
follows `Units`. Then list the class in `UNITS`.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from bbd_mpi.arrays import Array, aligned_zeros
from bbd_mpi.engine.bands import SECTOR_UNITS, Band
from bbd_mpi.engine.equations import EquationUnits
from bbd_mpi.engine.state import BoundKernel, State, UnitKernels
from bbd_mpi.engine.synapses import SynapseTable
from bbd_mpi.kernels.csr import PADDING
from bbd_mpi.kernels.delivery import add_sums, deliver_phases, deliver_sums
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.phase_draw import TUNING
from bbd_mpi.kernels.phase_units import (
    DUMMY_SLOTS,
    FIRST_GROUP,
    PHASE_BAND,
    Candidates,
    draw_phases,
    find_rates,
    fire,
    lock_phases,
    select_candidates,
)
from bbd_mpi.kernels.random import random_key
from bbd_mpi.kernels.rate_units import LAG_BAND, RATE_BAND, update_lags, update_rates
from bbd_mpi.kernels.simd import GROUP_STRIDE, LANES
from bbd_mpi.model.units import EquationUnit, LagUnit, PhaseUnit, RateUnit


class Units(Protocol):
    """The units of one kind in some sectors, which one thread computes one after the other."""

    def bind(self, table: SynapseTable, bands: list[Band]) -> UnitKernels:
        """Return the kernels of these bands of a sector. They run after those of `bind_sums`."""


def bind_sums(table: SynapseTable) -> list[BoundKernel]:
    """Return the kernels that fill `table.sums`, for every kind of unit, and `table.taps`."""
    kernels: list[BoundKernel] = []
    for tap, sums in [(None, table.sums), *table.taps.items()]:
        bundles = table.records("summed", tap)
        if bundles.size or table.taps or table.sector.has_only_phase_units:
            kernels.append(bound(deliver_sums, bundles, table.csr, table.active, sums))
        if tap is not None:
            kernels.append(bound(add_sums, sums, table.sums))
    return kernels


class RateUnits:
    """Units that have a firing rate alone."""

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        self._activity = state.activity

    def bind(self, table: SynapseTable, bands: list[Band]) -> UnitKernels:
        records, size = _band_records(RATE_BAND, table, bands), table.sums.size
        scratch = np.empty(size, np.uint32), np.empty(size), np.empty(size, np.float32)
        activity = self._activity[table.sector.first :]
        return UnitKernels([], [bound(update_rates, records, table.sums, *scratch, activity)])


class LagUnits:
    """Lag cells."""

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        if "inner" not in state.hidden:
            state.hidden["inner"] = np.zeros_like(state.activity)
        self._inner, self._activity = state.hidden["inner"], state.activity

    def bind(self, table: SynapseTable, bands: list[Band]) -> UnitKernels:
        records = _band_records(LAG_BAND, table, bands, [band.area.width for band in bands])
        inner, activity = (a[table.sector.first :] for a in (self._inner, self._activity))
        return UnitKernels([], [bound(update_lags, records, table.sums, inner, activity)])


class PhaseUnits:
    """Phase units. `kernels/phase_units.py` explains the method.

    The sectors that it is bound to take turns with one set of histograms, which thus stays in the
    cache.
    """

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        self._state, self._cycle = state, cycle
        self._key = random_key(seed, "phase")
        areas = state.model.areas.values()
        largest_sector = min(state.activity.size, max(SECTOR_UNITS, *(a.width for a in areas)))
        largest_sector += PADDING + LANES * len(areas)  # Each band may start a new group.
        self._histograms = aligned_zeros(FIRST_GROUP + (largest_sector // LANES + 1) * GROUP_STRIDE)
        self._slot = np.arange(2 * largest_sector, dtype=np.uint32) % DUMMY_SLOTS
        self._excitation = aligned_zeros(2 * largest_sector)
        self._thresholds = aligned_zeros(largest_sector), aligned_zeros(largest_sector)
        self._tuning = aligned_zeros(TUNING.size)
        self._tuning[:] = TUNING

    def bind(self, table: SynapseTable, bands: list[Band]) -> UnitKernels:
        state, first, csr = self._state, table.sector.first, table.csr
        activity, phase = state.activity[first:], state.phase[first:]
        always_updated = [band.area.name in table.always_updated for band in bands]
        grouped = [band.area.name in table.grouped for band in bands]
        records = _joined(_band_records(PHASE_BAND, table, bands, always_updated, grouped))
        most = sum(band.stop - band.first + LANES for band in bands) + LANES
        # Each sector has its own candidates, as they must last from delivery until the update.
        candidates = Candidates(
            np.zeros(len(records), np.int64),
            np.zeros(most, np.uint32),
            aligned_zeros(most),
            aligned_zeros(most),
            *self._thresholds,
        )
        slot, histograms = self._slot[: 2 * table.sector.size], self._histograms
        excitatory, phased = table.excitatory_records(), table.records("phased")
        active, excitation = table.active, self._excitation[: table.sums.size]
        random = self._key, first, self._cycle
        deliver: list[BoundKernel] = [
            # Find the units that might fire, from an upper bound on their input.
            bound(deliver_sums, excitatory, csr, active, excitation),
            bound(select_candidates, records, activity, table.sums, excitation, slot, candidates),
            # Add up their input by phase, and draw their new phases from it.
            bound(deliver_phases, phased, csr, active, candidates.ends, slot, histograms),
            bound(draw_phases, candidates, slot, histograms, self._tuning, *random),
            bound(find_rates, records, candidates, activity),
        ]
        update: list[BoundKernel] = [bound(fire, records, candidates, activity, phase)]
        for band in bands:
            if isinstance(band.area.unit, PhaseUnit) and band.area.unit.locked:
                update.append(bound(lock_phases, state.phase[band.first : band.stop]))
        return UnitKernels(deliver, update)


UNITS: dict[type, Callable[[State, int, Array], Units]] = {
    RateUnit: RateUnits,
    LagUnit: LagUnits,
    PhaseUnit: PhaseUnits,
    EquationUnit: EquationUnits,
}
"""By the class of the unit's description. Input units have no entry, as the senses set them.

Each is made from the state, the seed, and an array whose one entry is the present cycle.
"""


def _band_records(
    record: np.dtype[Any], table: SynapseTable, bands: list[Band], *extra: Sequence[int]
) -> Array:
    """Return the bands as kernels take them: one record for each.

    The first two fields are the band's range of units within the sector. The next come from the
    `extra` lists, and the rest are the unit's parameters of the same names.
    """
    parameters, first = (record.names or ())[2 + len(extra) :], table.sector.first
    rows = [
        (b.first - first, b.stop - first, *own, *(getattr(b.area.unit, p) for p in parameters))
        for b, *own in zip(bands, *extra, strict=True)
    ]
    return np.array(rows, record)


def _joined(records: Array) -> Array:
    """Join the records of adjacent bands that have the same parameters, for longer loops."""
    rows: list[tuple[Any, ...]] = []
    for (first, stop, *rest), grouped in zip(records.tolist(), records["grouped"], strict=True):
        # A band's groups are counted from its own first unit.
        if rows and rows[-1][1:] == (first, *rest) and not grouped:
            first = rows.pop()[0]
        rows.append((first, stop, *rest))
    return np.array(rows, records.dtype)

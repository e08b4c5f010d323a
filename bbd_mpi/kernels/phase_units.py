"""Update the units that have a firing rate and one of 32 phases (Darwin VIII, eqs. 1–8).

A unit's input is a function of phase. Phase-independent (PI) synapses add to all 32 bins equally.
Voltage-independent (VI) ones add a tuning curve around their source's phase; with PI, that is the
*direct* input. Voltage-dependent (VD) ones do as VI, but multiplied by the direct input at their
source's phase, and only if that reaches a threshold. The unit draws its new phase in proportion to
the total, and its new activity follows from the total at that phase.

Two things make this fast:

- The tuning curve is linear. So c·s is first added up by phase into a histogram, with one addition
  for each synapse, and the curve is then applied once for each occupied bin.
- Most units cannot fire in a given cycle. Only the *candidates*, which might, get a *slot* for
  their histograms. The slots in use are few and adjacent, so they stay in the processor's cache.

In a cycle the order is `select_candidates`, `delivery.deliver_phases`, `draw_phases` and `fire`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.random import low_fraction, splitmix64
from bbd_mpi.kernels.simd import (
    BINS,
    GROUP_STRIDE,
    HISTOGRAMS,
    LANES,
    in_every_bin,
    last_bin,
    least_of_bins,
    list_nonzero,
    load_histograms,
    load_lanes,
    lowest_bit,
    occupied_bins,
    running_sum,
    store,
    where,
    without_lowest_bit,
)
from bbd_mpi.kernels.tanh import UNSURE, estimate_tanh

TUNING_WIDTH = 10
"""The power to which `AGREEMENT` is raised in the tuning curve. The higher, the narrower."""
_OFFSETS = np.subtract.outer(np.arange(BINS), np.arange(BINS))
AGREEMENT = (np.cos(2 * np.pi * _OFFSETS / BINS) + 1) / 2
"""How well two phases agree, from 0 (opposite) to 1 (equal)."""
TUNING = np.tile(AGREEMENT[:2] ** TUNING_WIDTH, 2).astype(np.float32).repeat(LANES)
"""The tuning curves around phases 0 and 1 (eq. 2), each over two periods and for eight units.

Any other phase's curve is a slice of one of them. There are two, for even and for odd phases, so
that every slice starts on a cache line.
"""

DUMMY_SLOTS = 512
"""Input to units that are not candidates goes to this many slots, which nobody reads.

Adding it there is faster than testing each synapse for whether its target is a candidate.
"""
FIRST_GROUP = DUMMY_SLOTS + HISTOGRAMS
"""Where the candidates' histograms start, after all the bins of the dummy slots."""

PHASE_BAND = np.dtype(
    [
        ("first", np.uint32),
        ("stop", np.uint32),
        ("always_updated", np.uint32),
        ("fire_threshold", np.float32),
        ("phase_threshold", np.float32),
        ("voltage_threshold", np.float32),
        ("persistence", np.float32),
        ("gain", np.float32),
    ]
)
"""A range of units and their parameters. If `always_updated`, all are candidates in every cycle."""

_ZERO, _BINS, _NO_BIN = np.float32(0), np.float32(BINS), np.float32(2 * BINS)
_BIN_NUMBERS = np.arange(BINS, dtype=np.float32).repeat(LANES)


class Candidates(NamedTuple):
    """The units that might fire in this cycle, in the order of their slots."""

    ends: Array
    """For each band, the number of candidates in it and in the bands before it."""
    unit: Ids
    drive: Floats
    """Before `draw_phases`, the PI input to each bin. After it, all input at the drawn phase."""
    drawn: Floats
    """The drawn phase, modulo 32. Within `draw_phases`, first the random number that draws it."""
    voltage_threshold: Floats
    phase_threshold: Floats


@kernel
def select_candidates(
    bands: Array,
    activity: Floats,
    sums: Floats,
    excitation: Floats,
    slot: Ids,
    candidates: Candidates,
) -> None:
    """List the units that might fire, and give each a slot.

    A silent unit stays silent if its direct input can neither let VD input through nor reach the
    firing threshold. `sums` is its PI input. `excitation` is Σ c·s over its excitatory VI synapses,
    which no bin of its VI input can exceed, and is overwritten.

    The first half of `slot` is for the units' VI histograms, and the second half for their VD ones.
    """
    count, units = 0, unsigned(slot.size // 2)
    for number, band in enumerate(bands):
        voltage_threshold, phase_threshold = band.voltage_threshold, band.phase_threshold
        to_fire = math.atanh(min(band.fire_threshold, 0.99)) / band.gain
        # The margins of 1% are far wider than the rounding of any sum.
        needed = np.float32(
            -np.inf if band.always_updated else 0.99 * min(voltage_threshold, to_fire)
        )
        for unit in range(unsigned(band.first), unsigned(band.stop)):
            most = np.float32(1.01) * excitation[unit] + sums[unit] / _BINS
            excitation[unit] = (activity[unit] > 0) | (most >= needed)
        before = count
        count = list_nonzero(excitation, band.first, band.stop, candidates.unit, count)
        candidates.ends[number] = count
        for index in range(unsigned(before), unsigned(count)):
            chosen = candidates.unit[index]
            group = FIRST_GROUP + signed(index // unsigned(LANES)) * GROUP_STRIDE
            place = group + signed(index % unsigned(LANES))
            slot[chosen], slot[units + chosen] = place, place + HISTOGRAMS
            candidates.drive[index] = sums[chosen] / _BINS
        for index in range(unsigned(before), unsigned(count)):
            candidates.voltage_threshold[index] = voltage_threshold
            candidates.phase_threshold[index] = phase_threshold


@kernel
def draw_phases(
    candidates: Candidates,
    slot: Ids,
    histograms: Floats,
    tuning: Floats,
    key: np.uint64,
    first: int,
    cycle: Array,
) -> None:
    """Total each candidate's input (eqs. 2–7), draw its phase, and note its input at that phase.

    The random number is that of `cycle[0]` and the unit's id, which is `first` more than its entry
    in `candidates`. The histograms are left empty and the slots released, for the next use.
    """
    count, cycle_key = candidates.ends[-1], splitmix64(key, cycle[0])
    units = unsigned(slot.size // 2)
    for index in range((count + LANES - 1) // LANES * LANES):
        bits = splitmix64(cycle_key, first + candidates.unit[index])
        candidates.drawn[index] = low_fraction(bits)
    dummies = unsigned(DUMMY_SLOTS)
    for unit in candidates.unit[:count]:
        slot[unit], slot[units + unit] = unit % dummies, (units + unit) % dummies
    for index in range(0, count, LANES):
        vi = FIRST_GROUP + index // LANES * GROUP_STRIDE
        vd = vi + HISTOGRAMS
        pi = in_every_bin(load_lanes(candidates.drive, index))
        direct = _add_tuned(pi, histograms, vi, tuning)
        gate = where(direct >= load_lanes(candidates.voltage_threshold, index), direct, _ZERO)
        store(histograms, vd, gate * load_histograms(histograms, vd))
        total = _add_tuned(direct, histograms, vd, tuning)
        store(histograms, 0, total)  # Into the dummy slots, so that one bin can be looked up.
        threshold = load_lanes(candidates.phase_threshold, index)
        chance = load_lanes(candidates.drawn, index)
        store(candidates.drawn, index, _draw_bin(total, threshold, chance))
        for lane in range(LANES):
            own = unsigned(index + lane)
            drawn_bin = _as_bin(candidates.drawn[own]) * unsigned(LANES)
            candidates.drive[own] = histograms[drawn_bin + unsigned(lane)]


@kernel
def fire(bands: Array, candidates: Candidates, activity: Floats, phase: Bins) -> None:
    """Give the candidates their new activity and phase (eq. 8). The other units stay silent.

    s becomes tanh(gain · (input at the drawn phase + persistence · s)). If that is below the firing
    threshold, both activity and phase become 0.
    """
    # The array of voltage thresholds is no longer needed, and is reused for the rates.
    ends, units, drives, drawn, rates, _ = candidates
    first = unsigned(0)
    for number, band in enumerate(bands):
        stop = unsigned(ends[number])
        gain, persistence, threshold = band.gain, band.persistence, band.fire_threshold
        least_drive = np.float32(max(threshold - 1e-3, 0))
        for index in range(first, stop):
            drives[index] = gain * (drives[index] + persistence * activity[units[index]])
        for index in range(first, stop):
            rate = estimate_tanh(np.float64(drives[index]))
            rates[index] = rate if drives[index] > least_drive else _ZERO
        for index in range(first, stop):
            rate = rates[index]
            if rate == UNSURE:
                rate = np.float32(1.0 - 2.0 / (math.exp(2.0 * min(drives[index], 20.0)) + 1.0))
            # A factor of 0 or 1, since the processor would often mispredict a branch here.
            fires = np.float32((rate >= threshold) & (rate > 0))
            activity[units[index]], phase[units[index]] = (
                rate * fires,
                _as_bin(drawn[index] * fires),
            )
        first = stop


@kernel
def lock_phases(phase: Bins) -> None:
    """Give all these units phase 0."""
    phase[:] = 0


@inlined
def _add_tuned(total: Any, histograms: Floats, start: int, tuning: Floats) -> Any:
    """Return `total` plus a tuning curve for each bin of the histograms at `start`. Empty those."""
    occupied = occupied_bins(load_histograms(histograms, start))
    while occupied:
        phase = signed(lowest_bit(occupied))
        shifted = (phase & 1) * 2 * HISTOGRAMS + HISTOGRAMS - (phase & ~1) * LANES
        curve = load_histograms(tuning, shifted)
        total = total + curve * load_lanes(histograms, start + phase * LANES)
        store(histograms, start + phase * LANES, last_bin(in_every_bin(_ZERO)))
        occupied = without_lowest_bit(occupied)
    return total


@inlined
def _draw_bin(total: Any, threshold: Any, chance: Any) -> Any:
    """Draw a bin for each of eight units, in proportion to the input above the threshold.

    That is the first bin at which the running sum exceeds `chance`, from 0 to 1, times the whole.
    If no bin is above the threshold, all are equally likely. The result counts modulo 32.
    """
    excess = total - threshold
    excess = where(excess > _ZERO, excess, _ZERO)
    running, bins = running_sum(excess), load_histograms(_BIN_NUMBERS, 0)
    # Bins that fall short rank 32 later. If rounding makes all fall short, the first one wins.
    rank = where(running > chance * last_bin(running), bins, bins + _BINS)
    best = least_of_bins(where(excess > _ZERO, rank, _NO_BIN))
    return where(best < _NO_BIN, best, chance * _BINS)


@inlined
def _as_bin(drawn: Any) -> Any:
    return unsigned(np.int32(drawn) & BINS - 1)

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
    append_bits,
    first_bits,
    in_every_bin,
    in_every_lane,
    load,
    load_histograms,
    load_lanes,
    lowest_bit,
    mask_of,
    occupied_bins,
    store,
    where,
)
from bbd_mpi.kernels.tanh import UNSURE, estimate_tanh

TUNING_WIDTH = 10
"""The power to which `AGREEMENT` is raised in the tuning curve. The higher, the narrower."""
_OFFSETS = np.subtract.outer(np.arange(BINS), np.arange(BINS))
AGREEMENT = (np.cos(2 * np.pi * _OFFSETS / BINS) + 1) / 2
"""How well two phases agree, from 0 (opposite) to 1 (equal)."""
TUNING = np.tile(AGREEMENT[0] ** TUNING_WIDTH, 2).astype(np.float32).repeat(LANES)
"""The tuning curve around phase 0 (eq. 2), over two periods and for eight units.

Any other phase's curve is a slice of it.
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
        ("grouped", np.uint32),
        ("fire_threshold", np.float32),
        ("phase_threshold", np.float32),
        ("voltage_threshold", np.float32),
        ("persistence", np.float32),
        ("gain", np.float32),
    ]
)
"""A range of units and their parameters. If `always_updated`, all are candidates in every cycle.

If `grouped`, each eight units are candidates together, and make up one group of histograms.
"""

_ZERO, _BINS, _EACH_BIN = np.float32(0), np.float32(BINS), np.float32(1 / BINS)
_SUMS = HISTOGRAMS
"""Where `_draw_bins` keeps its running sums, among the dummy slots."""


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
    which no bin of its VI input can exceed.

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
        count = before = _first_candidate(band, count)
        for block in range(signed(band.first), signed(band.stop), BINS):
            most = load(excitation, block) * np.float32(1.01) + load(sums, block) * _EACH_BIN
            chosen = mask_of(most >= needed) | mask_of(load(activity, block) > _ZERO)
            inside = first_bits(band.stop - block)
            if chosen & inside:
                chosen = _whole_groups(chosen & inside) if band.grouped else chosen
                count = append_bits(candidates.unit, count, block, chosen & inside)
        candidates.ends[number] = count
        for index in range(unsigned(before), unsigned(count)):
            unit = candidates.unit[index]
            group = FIRST_GROUP + signed(index // unsigned(LANES)) * GROUP_STRIDE
            place = group + signed(index % unsigned(LANES))
            slot[unit], slot[units + unit] = place, place + HISTOGRAMS
            candidates.drive[index] = sums[unit] / _BINS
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
        # The total is formed at the start of `histograms`, in the dummy slots, which are free now.
        store(histograms, 0, in_every_bin(load_lanes(candidates.drive, index)))
        _add_tuned(histograms, vi, tuning)
        threshold = load_lanes(candidates.voltage_threshold, index)
        for at in range(0, HISTOGRAMS, LANES):
            direct = load_lanes(histograms, at)
            gate = where(direct >= threshold, direct, _ZERO)
            store(histograms, vd + at, gate * load_lanes(histograms, vd + at))
        _add_tuned(histograms, vd, tuning)
        _draw_bins(candidates, index, histograms)


@kernel
def fire(bands: Array, candidates: Candidates, activity: Floats, phase: Bins) -> None:
    """Give the candidates their new activity and phase (eq. 8). The other units stay silent.

    s becomes tanh(gain · (input at the drawn phase + persistence · s)). If that is below the firing
    threshold, both activity and phase become 0.
    """
    # The array of voltage thresholds is no longer needed, and is reused for the rates.
    ends, units, drives, drawn, rates, _ = candidates
    stop = unsigned(0)
    for number, band in enumerate(bands):
        first, stop = unsigned(_first_candidate(band, signed(stop))), unsigned(ends[number])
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


@kernel
def lock_phases(phase: Bins) -> None:
    """Give all these units phase 0."""
    phase[:] = 0


@inlined
def _first_candidate(band: Any, count: int) -> int:
    """Return where a band's candidates start, after `count` others."""
    return (count + LANES - 1) // LANES * LANES if band.grouped else count


@inlined
def _whole_groups(mask: int) -> int:
    """Return a mask in which each byte is 255 if any of its bits is set."""
    for shift in (4, 2, 1):
        mask |= mask >> shift
    return (mask & 0x01010101) * 255


@inlined
def _add_tuned(histograms: Floats, start: int, tuning: Floats) -> None:
    """Add to the total a tuning curve for each bin of the histograms at `start`. Empty those.

    The total does not fit in the registers. So four curves are added to a bin between its load and
    its store. If fewer are left, the last bin is taken again, and is empty by then.
    """
    occupied = signed(occupied_bins(load_histograms(histograms, start)))
    while occupied:
        occupied, first, first_curve = _take_bin(occupied, histograms, start)
        occupied, second, second_curve = _take_bin(occupied, histograms, start)
        occupied, third, third_curve = _take_bin(occupied, histograms, start)
        occupied, fourth, fourth_curve = _take_bin(occupied, histograms, start)
        for at in range(0, HISTOGRAMS, LANES):
            total = load_lanes(histograms, at) + load_lanes(tuning, first_curve + at) * first
            total = total + load_lanes(tuning, second_curve + at) * second
            total = total + load_lanes(tuning, third_curve + at) * third
            store(histograms, at, total + load_lanes(tuning, fourth_curve + at) * fourth)


@inlined
def _take_bin(occupied: int, histograms: Floats, start: int) -> tuple[int, Any, int]:
    """Empty the first occupied bin. Return the bins left, its content, and its curve's place."""
    phase = signed(lowest_bit(occupied | 1 << BINS - 1))
    content = load_lanes(histograms, start + phase * LANES)
    store(histograms, start + phase * LANES, in_every_lane(_ZERO))
    return occupied & occupied - 1, content, HISTOGRAMS - phase * LANES


@inlined
def _draw_bins(candidates: Candidates, index: int, total: Floats) -> None:
    """Draw a bin for each of eight units, in proportion to the input above the threshold.

    That is the first bin at which the running sum exceeds a random share of the whole. If no bin is
    above the threshold, all are equally likely. The sums are kept in `total`, after its bins.

    The running sum is that of Hillis and Steele (1986): five times over, each bin adds the one that
    is 1, 2, 4, 8 and then 16 before it. Another order would round differently.
    """
    threshold, zero = load_lanes(candidates.phase_threshold, index), in_every_lane(_ZERO)
    one, twos, fours = zero, (zero, zero), (zero, zero, zero, zero)
    for at in range(0, HISTOGRAMS, LANES):
        excess = load_lanes(total, at) - threshold
        excess = where(excess > _ZERO, excess, _ZERO)
        two = excess + one
        four = two + twos[0]
        store(total, _SUMS + at, four + fours[0])
        one, twos, fours = excess, (twos[1], two), (fours[1], fours[2], fours[3], four)
    whole = _running_sums(total, LANES - 1)[3]
    chance = load_lanes(candidates.drawn, index)
    share, best = chance * whole, in_every_lane(_BINS)
    for place in range(LANES):
        own = in_every_lane(_BINS)
        sums = _running_sums(total, place)
        for quarter in range(3, -1, -1):
            store(total, _SUMS + (quarter * LANES + place) * LANES, sums[quarter])
            own = where(sums[quarter] > share, np.float32(quarter * LANES + place), own)
        best = where(own < best, own, best)
    store(candidates.drawn, index, where(whole > _ZERO, best, chance * _BINS))
    store(candidates.voltage_threshold, index, share)  # The thresholds have been used.
    some_excess = mask_of(whole > _ZERO)
    for lane in range(LANES):
        unit = unsigned(index + lane)
        drawn = candidates.drawn[unit]
        drive = total[_as_bin(drawn) * unsigned(LANES) + unsigned(lane)]
        has_excess = (drive > candidates.phase_threshold[unit]) & (drawn < _BINS)
        if some_excess >> lane & 1 > has_excess:
            drawn = candidates.drawn[unit] = _draw_carefully(candidates, index, lane, total)
            drive = total[_as_bin(drawn) * unsigned(LANES) + unsigned(lane)]
        candidates.drive[unit] = drive


@inlined
def _running_sums(total: Floats, place: int) -> tuple[Any, Any, Any, Any]:
    """Finish the running sums of bins `place`, + 8, + 16 and + 24, from their last eight."""
    at, step = _SUMS + place * LANES, LANES * LANES
    first, second = load_lanes(total, at), load_lanes(total, at + step)
    third, fourth = load_lanes(total, at + 2 * step), load_lanes(total, at + 3 * step)
    half = second + first
    return first, half, third + second + first, fourth + third + half


@inlined
def _draw_carefully(candidates: Candidates, index: int, lane: int, total: Floats) -> np.float32:
    """Draw again for a unit that rounding has given a bin with no input above the threshold.

    Only bins that have some count. If the sums of all those fall short, the first one wins.
    """
    share, drawn = candidates.voltage_threshold[index + lane], -1
    for phase in range(BINS):
        if total[phase * LANES + lane] > candidates.phase_threshold[index + lane]:
            if total[_SUMS + phase * LANES + lane] > share:
                return np.float32(phase)
            drawn = phase if drawn < 0 else drawn
    return np.float32(drawn)


@inlined
def _as_bin(drawn: Any) -> Any:
    return unsigned(np.int32(drawn) & BINS - 1)

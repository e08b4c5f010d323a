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

In a cycle the order is `select_candidates`, `delivery.deliver_phases`, `draw_phases`, `find_rates`
and `fire`. Only the last changes the units' state.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.phase_draw import as_bin, draw_group
from bbd_mpi.kernels.random import low_fraction, splitmix64
from bbd_mpi.kernels.simd import (
    BINS,
    GROUP_STRIDE,
    HISTOGRAMS,
    LANES,
    append_bits,
    first_bits,
    load,
    mask_of,
    prefetch_next_page,
)
from bbd_mpi.kernels.tanh import UNSURE, estimate_tanh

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


class Candidates(NamedTuple):
    """The units that might fire in this cycle, in the order of their slots."""

    ends: Array
    """For each band, the number of candidates in it and in the bands before it."""
    unit: Ids
    drive: Floats
    """Before `draw_phases`, the PI input to each bin. After it, all input at the drawn phase.
    After `find_rates`, the new activity."""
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
            prefetch_next_page(activity, block)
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
        # The dummy slots are free now, and serve as its scratch space.
        draw_group(
            candidates, index, histograms, FIRST_GROUP + index // LANES * GROUP_STRIDE, tuning
        )


@kernel
def find_rates(bands: Array, candidates: Candidates, activity: Floats) -> None:
    """Replace each candidate's `drive` by its new activity (eq. 8).

    That is tanh(gain · (input at the drawn phase + persistence · s)). If it is below the firing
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
        unsure = False
        for index in range(first, stop):
            rate = estimate_tanh(np.float64(drives[index]))
            rates[index] = rate = rate if drives[index] > least_drive else _ZERO
            unsure |= rate == UNSURE
        for index in range(first, stop if unsure else first):
            if rates[index] == UNSURE:
                rates[index] = 1.0 - 2.0 / (math.exp(2.0 * min(drives[index], 20.0)) + 1.0)
        for index in range(first, stop):
            fires = np.float32((rates[index] >= threshold) & (rates[index] > 0))
            drives[index], drawn[index] = rates[index] * fires, drawn[index] * fires


@kernel
def fire(bands: Array, candidates: Candidates, activity: Floats, phase: Bins) -> None:
    """Give the candidates their new activity and phase. The other units stay silent."""
    (ends, units, rates, drawn, _, _), stop = candidates, unsigned(0)
    for number, band in enumerate(bands):
        first, stop = unsigned(_first_candidate(band, signed(stop))), unsigned(ends[number])
        for index in range(first, stop):
            activity[units[index]], phase[units[index]] = rates[index], as_bin(drawn[index])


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

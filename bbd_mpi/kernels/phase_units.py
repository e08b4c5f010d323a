"""The unit with a firing rate and a phase (Seth et al. 2004, eqs. 1–8), in histogram form.

The paper spreads each synapse's input over the 32 bins with a tuning curve. That is linear, so
inputs are first added up by phase, and each unit applies the curve once for each occupied bin.

Most units cannot fire in a given cycle. Only those that can are *woken* and given a histogram, so
the histograms in use are few and adjacent, and stay in the processor's cache.
"""

import math
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids
from bbd_mpi.kernels import lanes
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.lanes import BINS
from bbd_mpi.kernels.random import low_share, stir

TUNING_WIDTH = 10
_OFFSETS = np.subtract.outer(np.arange(BINS), np.arange(BINS))
AGREEMENT = (np.cos(2 * np.pi * _OFFSETS / BINS) + 1) / 2
"""How well two phases agree, from 0 (opposite) to 1 (equal)."""
TUNING = (AGREEMENT**TUNING_WIDTH).astype(np.float32).ravel()
"""Row p is the curve that input at phase p spreads over the bins (eq. 2)."""

SINKS = 16
"""Sleeping units' input goes to this many unread histograms: cheaper than a branch."""

BAND = np.dtype(
    [
        ("first", np.uint32),
        ("stop", np.uint32),
        ("fire_threshold", np.float32),
        ("phase_threshold", np.float32),
        ("voltage_threshold", np.float32),
        ("persistence", np.float32),
        ("gain", np.float32),
    ]
)
"""A range of like units."""


@kernel
def wake(
    bands: Array, activity: Floats, flat: Floats, excitation: Floats, seat: Ids, awake: Ids
) -> int:
    """List and seat the units that might fire, and return their number.

    A silent unit stays silent if its direct input can neither open the voltage gate nor reach the
    firing threshold. `excitation` bounds its VI input, and `flat` is its PI input.
    """
    count = 0
    for band in bands:
        to_fire = math.atanh(min(band.fire_threshold, 0.99)) / band.gain
        # The margins are far wider than the rounding of any sum.
        needed = np.float32(0.99 * min(band.voltage_threshold, to_fire))
        for unit in range(np.uint64(band.first), np.uint64(band.stop)):
            most = np.float32(1.01) * excitation[unit] + flat[unit] / np.float32(BINS)
            if activity[unit] > 0 or most >= needed:
                seat[unit] = (SINKS + count) * BINS
                awake[count] = unit
                count += 1
            else:
                seat[unit] = unit % np.uint64(SINKS) * np.uint64(BINS)
    return count


@kernel
def _add_tuned(total: Any, histograms: Floats, start: int, tuning: Floats) -> Any:
    """Add the tuning curve of each occupied bin to `total`, and empty the histogram."""
    occupied = lanes.mask_nonzero(lanes.load(histograms, start))
    while occupied:
        source_phase = lanes.lowest_bit(occupied)
        amount = lanes.spread(histograms[np.uint64(start + source_phase)])
        total = lanes.add(total, lanes.multiply(amount, lanes.load(tuning, source_phase * BINS)))
        occupied = lanes.without_lowest_bit(occupied)
    lanes.store(histograms, start, lanes.spread(0))
    return total


@kernel
def _draw_phase(total: Any, threshold: np.float32, chance: float) -> np.uint32:
    """Draw a bin in proportion to the input above the threshold, or any bin if there is none."""
    excess = lanes.zero_below(lanes.add(total, lanes.spread(-threshold)), 0)
    possible = lanes.mask_above(excess, 0)
    if not possible:
        return np.uint32(chance * BINS)
    running = lanes.running_sum(excess)
    reached = possible & lanes.mask_above(running, chance * lanes.lane(running, BINS - 1))
    return np.uint32(lanes.lowest_bit(reached if reached else possible))


@kernel
def update(
    bands: Array,
    awake: Ids,
    flat: Floats,
    independent: Floats,
    dependent: Floats,
    tuning: Floats,
    key: np.uint64,
    cycle: int,
    activity: Floats,
    phase: Bins,
) -> None:
    """Take the awake units from `cycle` to the next, and leave their histograms empty."""
    cycle_key = stir(key, cycle)
    index = 0
    for band in bands:
        while index < awake.size and awake[index] < band.stop:
            unit, start = awake[index], (SINKS + index) * BINS
            index += 1

            direct = lanes.spread(flat[unit] / np.float32(BINS))
            direct = _add_tuned(direct, independent, start, tuning)
            gate = lanes.zero_below(direct, band.voltage_threshold)
            lanes.store(dependent, start, lanes.multiply(gate, lanes.load(dependent, start)))
            total = _add_tuned(direct, dependent, start, tuning)

            drawn = _draw_phase(total, band.phase_threshold, low_share(stir(cycle_key, unit)))
            drive = band.gain * (lanes.lane(total, drawn) + band.persistence * activity[unit])
            # This is tanh(drive), in a third of the time.
            rate = np.float32(1.0 - 2.0 / (math.exp(2.0 * min(max(drive, 0.0), 20.0)) + 1.0))
            fires = rate >= band.fire_threshold and rate > 0
            activity[unit] = rate if fires else 0
            phase[unit] = drawn if fires else 0

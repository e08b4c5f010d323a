"""The unit with a firing rate and a phase (Seth et al. 2004, eqs. 1–8), in histogram form.

The paper spreads each synapse's input over the 32 bins with a tuning curve. That is linear, so
inputs are first added up by phase, and each unit applies the curve once for each occupied bin.

Most units cannot fire in a given cycle. Only those that can are *woken* and given a *seat* at a
table of histograms, so the tables in use are few and adjacent, and stay in the processor's cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids
from bbd_mpi.kernels.active import list_nonzero
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.random import low_share, stir
from bbd_mpi.kernels.simd import (
    BINS,
    ROW,
    SHEET,
    TABLE,
    in_every_bin,
    last_bin,
    least_of_bins,
    load_row,
    load_sheet,
    lowest_bit,
    occupied_bins,
    running_sum,
    store,
    where,
    without_lowest_bit,
)
from bbd_mpi.kernels.tanh import UNSURE, estimate_tanh

TUNING_WIDTH = 10
_OFFSETS = np.subtract.outer(np.arange(BINS), np.arange(BINS))
AGREEMENT = (np.cos(2 * np.pi * _OFFSETS / BINS) + 1) / 2
"""How well two phases agree, from 0 (opposite) to 1 (equal)."""
TUNING = np.tile(AGREEMENT[:2] ** TUNING_WIDTH, 2).astype(np.float32).repeat(ROW)
"""The curves that input at phases 0 and 1 spreads over the bins (eq. 2), each as two sheets.

Any other phase's curve is a window on one of them, which starts on a cache line.
"""

SINKS = 512
"""Sleeping units' input goes to this many seats that nobody reads: cheaper than a branch."""
FIRST_TABLE = SINKS + SHEET

BAND = np.dtype(
    [
        ("first", np.uint32),
        ("stop", np.uint32),
        ("sleepless", np.uint32),
        ("fire_threshold", np.float32),
        ("phase_threshold", np.float32),
        ("voltage_threshold", np.float32),
        ("persistence", np.float32),
        ("gain", np.float32),
    ]
)
"""A range of like units. The sleepless are woken whatever their input."""

_ZERO, _BINS, _NO_BIN = np.float32(0), np.float32(BINS), np.float32(2 * BINS)
_BIN = np.arange(BINS, dtype=np.float32).repeat(ROW)


class Awake(NamedTuple):
    """The units that might fire, in the order of their seats."""

    ends: Array
    """How many there are up to the end of each band."""
    unit: Ids
    drive: Floats
    """The input at the drawn phase. Until that is drawn, the PI input to each bin."""
    drawn: Floats
    """The drawn phase, modulo 32. Until then, the random number that draws it."""
    voltage_threshold: Floats
    phase_threshold: Floats


@kernel
def wake(
    bands: Array, activity: Floats, flat: Floats, excitation: Floats, seat: Ids, awake: Awake
) -> None:
    """List and seat the units that might fire. The second half of `seat` is for VD input.

    A silent unit stays silent if its direct input can neither open the voltage gate nor reach the
    firing threshold. `excitation`, which is overwritten, bounds its VI input; `flat` is its PI.
    """
    count, units = 0, unsigned(seat.size // 2)
    for number, band in enumerate(bands):
        voltage_threshold, phase_threshold = band.voltage_threshold, band.phase_threshold
        to_fire = math.atanh(min(band.fire_threshold, 0.99)) / band.gain
        # The margins are far wider than the rounding of any sum.
        needed = np.float32(-np.inf if band.sleepless else 0.99 * min(voltage_threshold, to_fire))
        for unit in range(unsigned(band.first), unsigned(band.stop)):
            most = np.float32(1.01) * excitation[unit] + flat[unit] / _BINS
            excitation[unit] = (activity[unit] > 0) | (most >= needed)
        before, count = count, list_nonzero(excitation, band.first, band.stop, awake.unit, count)
        awake.ends[number] = count
        for index in range(unsigned(before), unsigned(count)):
            woken = awake.unit[index]
            place = (
                FIRST_TABLE + signed(index // unsigned(ROW)) * TABLE + signed(index % unsigned(ROW))
            )
            seat[woken], seat[units + woken] = place, place + SHEET
            awake.drive[index] = flat[woken] / _BINS
        for index in range(unsigned(before), unsigned(count)):
            awake.voltage_threshold[index] = voltage_threshold
            awake.phase_threshold[index] = phase_threshold


@inlined
def _add_tuned(total: Any, inbox: Floats, start: int, tuning: Floats) -> Any:
    """Add the tuning curve of each occupied bin of a sheet to `total`, and empty the sheet."""
    occupied = occupied_bins(load_sheet(inbox, start))
    while occupied:
        phase = signed(lowest_bit(occupied))
        curve = load_sheet(tuning, (phase & 1) * 2 * SHEET + SHEET - (phase & ~1) * ROW)
        total = total + curve * load_row(inbox, start + phase * ROW)
        store(inbox, start + phase * ROW, last_bin(in_every_bin(_ZERO)))
        occupied = without_lowest_bit(occupied)
    return total


@inlined
def _draw(total: Any, threshold: Any, chance: Any) -> Any:
    """Draw a bin in proportion to the input above the threshold, or any bin if there is none."""
    excess = total - threshold
    excess = where(excess > _ZERO, excess, _ZERO)
    running, bins = running_sum(excess), load_sheet(_BIN, 0)
    # If rounding lets no possible bin reach the chance, the first possible one is drawn.
    rank = where(running > chance * last_bin(running), bins, bins + _BINS)
    best = least_of_bins(where(excess > _ZERO, rank, _NO_BIN))
    return where(best < _NO_BIN, best, chance * _BINS)


@inlined
def _as_bin(drawn: Any) -> Any:
    return unsigned(np.int32(drawn) & BINS - 1)


@kernel
def draw_phases(
    awake: Awake, seat: Ids, inbox: Floats, tuning: Floats, key: np.uint64, first: int, cycle: Array
) -> None:
    """Draw each awake unit's phase, note its input there, and clear its seat and histograms."""
    count, cycle_key, units = awake.ends[-1], stir(key, cycle[0]), unsigned(seat.size // 2)
    for index in range((count + ROW - 1) // ROW * ROW):
        awake.drawn[index] = low_share(stir(cycle_key, first + awake.unit[index]))
    for unit in awake.unit[:count]:
        seat[unit], seat[units + unit] = unit % unsigned(SINKS), (units + unit) % unsigned(SINKS)
    for index in range(0, count, ROW):
        independent = FIRST_TABLE + index // ROW * TABLE
        dependent = independent + SHEET
        direct = _add_tuned(in_every_bin(load_row(awake.drive, index)), inbox, independent, tuning)
        gate = where(direct >= load_row(awake.voltage_threshold, index), direct, _ZERO)
        store(inbox, dependent, gate * load_sheet(inbox, dependent))
        total = _add_tuned(direct, inbox, dependent, tuning)
        store(inbox, 0, total)  # The sinks are free to serve as scratch.
        threshold, chance = load_row(awake.phase_threshold, index), load_row(awake.drawn, index)
        store(awake.drawn, index, _draw(total, threshold, chance))
        for lane in range(ROW):
            own = unsigned(index + lane)
            awake.drive[own] = inbox[_as_bin(awake.drawn[own]) * unsigned(ROW) + unsigned(lane)]


@kernel
def fire(bands: Array, awake: Awake, activity: Floats, phase: Bins) -> None:
    """Give the awake units their new activity and phase."""
    ends, units, drives, drawn, rates, _ = awake  # The thresholds have served, and make room.
    first = unsigned(0)
    for number, band in enumerate(bands):
        stop = unsigned(ends[number])
        gain, persistence, threshold = band.gain, band.persistence, band.fire_threshold
        hopeless = np.float32(max(threshold - 1e-3, 0))
        for index in range(first, stop):
            drives[index] = gain * (drives[index] + persistence * activity[units[index]])
        for index in range(first, stop):
            rate = estimate_tanh(np.float64(drives[index]))
            rates[index] = rate if drives[index] > hopeless else _ZERO
        for index in range(first, stop):
            rate = rates[index]
            if rate == UNSURE:
                rate = np.float32(1.0 - 2.0 / (math.exp(2.0 * min(drives[index], 20.0)) + 1.0))
            fires = np.float32((rate >= threshold) & (rate > 0))
            activity[units[index]], phase[units[index]] = (
                rate * fires,
                _as_bin(drawn[index] * fires),
            )
        first = stop

"""Turn a group of eight phase units' histograms into their new phases (Darwin VIII, eqs. 2–7).

`draw_group` has two versions, which give the same bits. With AVX-512 a group's 256 sums fit in the
processor's registers, and the equations are written out as they stand. Any other processor would
keep spilling them, and does better with loops over memory that are arranged for it.
"""

from typing import Any

import numpy as np

from bbd_mpi.arrays import Floats
from bbd_mpi.kernels.jit import inlined, signed, unsigned
from bbd_mpi.kernels.simd import (
    BINS,
    HAS_AVX512,
    HISTOGRAMS,
    LANES,
    in_every_bin,
    in_every_lane,
    last_bin,
    least_bin,
    load_histograms,
    load_lanes,
    lowest_bit,
    mask_of,
    occupied_bins,
    running_sums,
    store,
    where,
    without_lowest_bit,
)

TUNING_WIDTH = 10
"""The power to which `AGREEMENT` is raised in the tuning curve. The higher, the narrower."""
_OFFSETS = np.subtract.outer(np.arange(BINS), np.arange(BINS))
AGREEMENT = (np.cos(2 * np.pi * _OFFSETS / BINS) + 1) / 2
"""How well two phases agree, from 0 (opposite) to 1 (equal)."""
TUNING = np.tile(AGREEMENT[:2] ** TUNING_WIDTH, 2).astype(np.float32).repeat(LANES)
"""The tuning curves around phases 0 and 1 (eq. 2), each over two periods and for eight units.

Any other phase's curve is a slice of one of them, which starts on a cache line.
"""

_ZERO, _BINS, _NO_BIN = np.float32(0), np.float32(BINS), np.float32(2 * BINS)
_BIN_NUMBERS = np.arange(BINS, dtype=np.float32).repeat(LANES)
_SUMS = HISTOGRAMS
"""Where `_draw_bins` keeps its running sums, after the total."""


@inlined
def as_bin(drawn: Any) -> Any:
    return unsigned(np.int32(drawn) & BINS - 1)


@inlined
def _curve(phase: int) -> int:
    """Return where a phase's curve starts in `TUNING`."""
    return (phase & 1) * 2 * HISTOGRAMS + HISTOGRAMS - (phase & ~1) * LANES


@inlined
def _in_registers(candidates: Any, index: int, histograms: Floats, vi: int, tuning: Floats) -> None:
    vd = vi + HISTOGRAMS
    direct = _plus_tuned(in_every_bin(load_lanes(candidates.drive, index)), histograms, vi, tuning)
    gate = where(direct >= load_lanes(candidates.voltage_threshold, index), direct, _ZERO)
    store(histograms, vd, gate * load_histograms(histograms, vd))
    total = _plus_tuned(direct, histograms, vd, tuning)
    store(histograms, 0, total)

    # Draw the first bin at which the running sum of the excess passes a random share of the whole.
    # If rounding lets none that has any excess do so, the first that has any is drawn.
    excess = total - load_lanes(candidates.phase_threshold, index)
    excess = where(excess > _ZERO, excess, _ZERO)
    running, bins = running_sums(excess), load_histograms(_BIN_NUMBERS, 0)
    chance = load_lanes(candidates.drawn, index)
    rank = where(running > chance * last_bin(running), bins, bins + _BINS)
    best = least_bin(where(excess > _ZERO, rank, _NO_BIN))
    store(candidates.drawn, index, where(best < _NO_BIN, best, chance * _BINS))
    for lane in range(LANES):
        unit = unsigned(index + lane)
        drawn = as_bin(candidates.drawn[unit])
        candidates.drive[unit] = histograms[drawn * unsigned(LANES) + unsigned(lane)]


@inlined
def _plus_tuned(total: Any, histograms: Floats, start: int, tuning: Floats) -> Any:
    """Add to `total` a tuning curve for each bin of the histograms at `start`. Empty those."""
    occupied = occupied_bins(load_histograms(histograms, start))
    while occupied:
        phase, occupied = signed(lowest_bit(occupied)), without_lowest_bit(occupied)
        content = load_lanes(histograms, start + phase * LANES)
        store(histograms, start + phase * LANES, in_every_lane(_ZERO))
        total = total + load_histograms(tuning, _curve(phase)) * content
    return total


@inlined
def _in_memory(candidates: Any, index: int, histograms: Floats, vi: int, tuning: Floats) -> None:
    vd = vi + HISTOGRAMS
    store(histograms, 0, in_every_bin(load_lanes(candidates.drive, index)))
    _add_tuned(histograms, vi, tuning)
    threshold = load_lanes(candidates.voltage_threshold, index)
    for at in range(0, HISTOGRAMS, LANES):
        direct = load_lanes(histograms, at)
        gate = where(direct >= threshold, direct, _ZERO)
        store(histograms, vd + at, gate * load_lanes(histograms, vd + at))
    _add_tuned(histograms, vd, tuning)
    _draw_bins(candidates, index, histograms)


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
    return signed(without_lowest_bit(occupied)), content, _curve(phase)


@inlined
def _draw_bins(candidates: Any, index: int, total: Floats) -> None:
    """Draw a bin for each of eight units, in proportion to the input above the threshold.

    That is the first bin at which the running sum exceeds a random share of the whole. If no bin is
    above the threshold, all are equally likely. The sums are kept in `total`, after its bins.

    The additions are those of `running_sums`. Another order would round differently.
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
    whole = _finished_sums(total, LANES - 1)[3]
    chance = load_lanes(candidates.drawn, index)
    share, best = chance * whole, in_every_lane(_BINS)
    for place in range(LANES):
        own = in_every_lane(_BINS)
        sums = _finished_sums(total, place)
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
        drive = total[as_bin(drawn) * unsigned(LANES) + unsigned(lane)]
        has_excess = (drive > candidates.phase_threshold[unit]) & (drawn < _BINS)
        if some_excess >> lane & 1 > has_excess:
            drawn = candidates.drawn[unit] = _draw_carefully(candidates, index, lane, total)
            drive = total[as_bin(drawn) * unsigned(LANES) + unsigned(lane)]
        candidates.drive[unit] = drive


@inlined
def _finished_sums(total: Floats, place: int) -> tuple[Any, Any, Any, Any]:
    """Finish the running sums of bins `place`, + 8, + 16 and + 24, from their last eight."""
    at, step = _SUMS + place * LANES, LANES * LANES
    first, second = load_lanes(total, at), load_lanes(total, at + step)
    third, fourth = load_lanes(total, at + 2 * step), load_lanes(total, at + 3 * step)
    half = second + first
    return first, half, third + second + first, fourth + third + half


@inlined
def _draw_carefully(candidates: Any, index: int, lane: int, total: Floats) -> np.float32:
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


draw_group = _in_registers if HAS_AVX512 else _in_memory
"""Draw the phases of eight `phase_units.Candidates` from `index` on, and note their input there.

Their VI histograms start at `vi` and their VD ones follow. Both are left empty. The start of
`histograms`, twice as long as the first of those, is overwritten.
"""

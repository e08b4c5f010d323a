"""Kernels that measure activity: by phase for `analysis.PhaseHistograms`, and for snapshots."""

import math

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats
from bbd_mpi.kernels.jit import kernel, signed
from bbd_mpi.kernels.simd import (
    BINS,
    first_bits,
    load,
    lowest_bit,
    mask_nonzero,
    prefetch_next_page,
    without_lowest_bit,
)

_INFINITY = 0x7C00
"""In float16."""


@kernel
def half_histograms(
    activities: tuple[Floats, ...],
    phases: tuple[Bins, ...],
    whole: int,
    line: Array,
    left: Array,
    sums: Floats,
    halves: Array,
) -> None:
    """Fill `sums` with the `phase_histograms` of several areas, and `halves` with them as float16.

    The first `whole` areas are not divided, and the others are by `line[0]` and `left[0]`.
    Numba has no float16, so `halves` is a view of such an array as uint16.
    """
    for index in range(len(sums)):
        share, left_row = (1.0, 0) if index < whole else (line[0], left[0])
        phase_histograms(activities[index], phases[index], share, left_row, sums[index])
    for index in range(sums.size):
        halves.flat[index] = half_bits(sums.flat[index])


@kernel
def phase_histograms(activity: Floats, phase: Bins, line: float, left: int, out: Floats) -> None:
    """Split the mean activity of maps × rows × columns by phase, and by side of a vertical line.

    `line` is a share of the width; if it is NaN, nothing counts. Of the two rows of `out`, row
    `left` takes the columns before it.
    """
    for index in range(out.size):
        out.flat[index] = 0
    if math.isnan(line):
        return
    width, row = activity.shape[2], 0
    boundary = round(line * width)
    # Most units are silent, so they are looked at 32 at a time. The maps are contiguous.
    for first in range(0, activity.size, BINS):
        prefetch_next_page(activity[0, 0], first)
        if first + BINS <= activity.size:
            mask = mask_nonzero(load(activity[0, 0], first))
        else:
            mask = np.uint32(first_bits(activity.size - first))
        while mask:
            unit = first + np.int64(lowest_bit(mask))
            mask = without_lowest_bit(mask)
            while unit >= row + width:
                row += width
            side = left ^ (unit - row >= boundary)
            out[np.uint64(side), phase.flat[unit]] += activity.flat[unit]
    for index in range(out.size):
        out.flat[index] /= np.float32(activity.size)


@kernel
def to_halves(activity: Floats, halves: Array) -> None:
    """Round activities to float16, as NumPy would but sooner, since most are 0.

    `halves` is a view of a float16 array as uint16.
    """
    for unit in range(halves.size):
        halves[unit] = 0
    for first in range(0, activity.size, BINS):
        mask = mask_nonzero(load(activity, first)) & first_bits(activity.size - first)
        while mask:
            unit, mask = first + signed(lowest_bit(mask)), signed(without_lowest_bit(mask))
            sign = 0x8000 if activity[unit] < 0 else 0
            halves[unit] = sign | min(half_bits(abs(activity[unit])), _INFINITY)


@kernel
def half_bits(value: np.float32) -> int:
    """Return the bits of the float16 nearest to a value from 0 to 65,504. Ties go to the even."""
    if value < 2.0**-14:  # A subnormal float16 is a whole multiple of 2**-24.
        return int(np.rint(value * 2.0**24))
    # Change the exponent's bias from 127 to 15, and round off 13 of the 23 bits of the fraction.
    bits = np.int64(np.float32(value).view(np.uint32)) - ((127 - 15) << 23)
    return int((bits + 0xFFF + (bits >> 13 & 1)) >> 13)

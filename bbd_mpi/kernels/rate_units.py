"""Update the units that have a firing rate and no phase: rate units and lag cells (Darwin IX).

Each kernel takes *bands*: records that give a range of units and the parameters that they share.
`inputs` holds each unit's Σ c·s, from `delivery.deliver_sums`.
"""

import math

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.jit import inlined, kernel, signed
from bbd_mpi.kernels.simd import (
    BINS,
    append_bits,
    are_zero,
    first_bits,
    load,
    lowest_bit,
    mask_nonzero,
    mask_of,
    without_lowest_bit,
)
from bbd_mpi.kernels.tanh import UNSURE, estimate_tanh

FAINTEST = 1e-6
"""Activity below this becomes 0.

Otherwise a decaying activity would end on a subnormal number, and never reach 0.
"""

_ZERO = np.float32(0)
_RANGE = [("first", np.uint32), ("stop", np.uint32)]
_SHARED = [(name, np.float32) for name in ("fire_threshold", "persistence", "gain")]
_LAGS = [(name, np.float32) for name in ("trigger_threshold", "onset", "growth")]
RATE_BAND = np.dtype([*_RANGE, *_SHARED])
LAG_BAND = np.dtype([*_RANGE, ("width", np.uint32), *_SHARED, *_LAGS])
"""A band of lag cells is whole rows of one area, each `width` cells long."""


@kernel
def update_rates(
    bands: Array, inputs: Floats, candidates: Ids, drives: Array, rates: Floats, activity: Floats
) -> None:
    """Set s to tanh(gain · (input + persistence · s)), or to 0 if that is below threshold (eq. 9).

    `candidates`, `drives` and `rates` are scratch space, with an entry for each unit. The work is
    split into several simple loops so that the compiler can vectorise them.
    """
    for band in bands:
        gain, persistence, threshold = band.gain, band.persistence, band.fire_threshold
        # Most units are far below threshold. List the others, and take the tanh of those alone.
        least_drive = np.float32(math.atanh(min(threshold, 0.99)) - 1e-3)
        count = 0
        for block in range(np.int64(band.first), np.int64(band.stop), BINS):
            before, summed = load(activity, block), load(inputs, block)
            if are_zero(before, summed):
                continue
            roughly = (summed + before * persistence) * gain
            chosen = mask_of(roughly >= least_drive) & mask_nonzero(roughly)
            if chosen | mask_nonzero(before):
                inside = first_bits(band.stop - block)
                count = append_bits(candidates, count, block, chosen & inside)
                silenced = mask_nonzero(before) & ~chosen & inside
                while silenced:
                    activity[block + lowest_bit(silenced)] = 0
                    silenced = signed(without_lowest_bit(silenced))
        for index in range(count):
            own = candidates[index]
            drives[index] = gain * (np.float64(inputs[own]) + persistence * activity[own])
        for index in range(count):
            rates[index] = estimate_tanh(drives[index])
        for index in range(count):
            rate = rates[index]
            if rate == UNSURE or abs(drives[index]) < FAINTEST:
                rate = _exact_tanh(drives[index])
            activity[candidates[index]] = rate if rate >= threshold else _ZERO


@kernel
def update_lags(bands: Array, inputs: Floats, inner: Floats, activity: Floats) -> None:
    """Update lag cells, which fire some cycles after their input (eqs. 6 and 7).

    Input above the trigger threshold sets a cell's `inner` state to `onset`. That grows in each
    cycle, more slowly the further along its row the cell is. When it reaches the firing threshold
    it drives the cell's activity for one cycle, and returns to 0.
    """
    for band in bands:
        for unit in range(np.int64(band.first), np.int64(band.stop)):
            fires = inner[unit] >= band.fire_threshold
            drive = np.float64(band.persistence) * activity[unit]
            if fires:
                drive += (1.0 - band.persistence) * inner[unit]
            activity[unit] = _exact_tanh(band.gain * drive)

            if inner[unit] < band.onset and inputs[unit] > band.trigger_threshold:
                inner[unit] = band.onset
            elif fires:
                inner[unit] = 0
            else:
                place = (unit - band.first) % band.width + 1
                inner[unit] *= 1.0 + band.growth / place


@inlined
def _exact_tanh(drive: float) -> np.float32:
    return np.float32(math.tanh(drive) if abs(drive) >= FAINTEST else 0.0)

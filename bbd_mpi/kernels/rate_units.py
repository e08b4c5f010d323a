"""Units that have a firing rate and no phase (Seth et al. 2004, Darwin IX, eqs. 6, 7 and 9)."""

import math

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.active import list_nonzero
from bbd_mpi.kernels.jit import inlined, kernel
from bbd_mpi.kernels.tanh import UNSURE, estimate_tanh

FAINTEST = 1e-6
"""Fainter activity becomes 0. A decay would otherwise end on a subnormal number, and stay there."""

_ZERO = np.float32(0)
_RANGE = [("first", np.uint32), ("stop", np.uint32)]
_SHARED = [(name, np.float32) for name in ("fire_threshold", "persistence", "gain")]
_LAGS = [(name, np.float32) for name in ("trigger_threshold", "onset", "growth")]
RATE_BAND = np.dtype([*_RANGE, *_SHARED])
LAG_BAND = np.dtype([*_RANGE, ("width", np.uint32), *_SHARED, *_LAGS])
"""Whole rows of one area, each `width` units long."""


@inlined
def _squashed(drive: float) -> np.float32:
    return np.float32(math.tanh(drive) if abs(drive) >= FAINTEST else 0.0)


@kernel
def update_rates(
    bands: Array, inputs: Floats, awake: Ids, drives: Array, rates: Floats, activity: Floats
) -> None:
    """Eq. 9: squash the input and the unit's own activity, and drop what is below threshold.

    `awake`, `drives` and `rates` are room for a value of each unit.
    """
    for band in bands:
        gain, persistence, threshold = band.gain, band.persistence, band.fire_threshold
        # Most units are far below threshold, and this spares them the tanh.
        hopeless = np.float32(math.atanh(min(threshold, 0.99)) - 1e-3)
        for unit in range(np.uint64(band.first), np.uint64(band.stop)):
            roughly = gain * (inputs[unit] + persistence * activity[unit])
            rates[unit] = roughly if roughly >= hopeless else _ZERO
        count = list_nonzero(rates, band.first, band.stop, awake, 0)
        for index in range(count):
            own = awake[index]
            drives[index] = gain * (np.float64(inputs[own]) + persistence * activity[own])
        for index in range(count):
            rates[index] = estimate_tanh(drives[index])
        for unit in range(np.uint64(band.first), np.uint64(band.stop)):
            activity[unit] = 0
        for index in range(count):
            rate = rates[index]
            if rate == UNSURE or abs(drives[index]) < FAINTEST:
                rate = _squashed(drives[index])
            activity[awake[index]] = rate if rate >= threshold else _ZERO


@kernel
def update_lags(bands: Array, inputs: Floats, inner: Floats, activity: Floats) -> None:
    """Eqs. 6 and 7: a trigger starts the inner state growing, and the cell fires once ripe."""
    for band in bands:
        for unit in range(np.int64(band.first), np.int64(band.stop)):
            ripe = inner[unit] >= band.fire_threshold
            drive = np.float64(band.persistence) * activity[unit]
            if ripe:
                drive += (1.0 - band.persistence) * inner[unit]
            activity[unit] = _squashed(band.gain * drive)

            if inner[unit] < band.onset and inputs[unit] > band.trigger_threshold:
                inner[unit] = band.onset
            elif ripe:
                inner[unit] = 0
            else:
                place = (unit - band.first) % band.width + 1
                inner[unit] *= 1.0 + band.growth / place

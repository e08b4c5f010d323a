"""Units that have a firing rate and no phase (Seth et al. 2004, Darwin IX, eqs. 6, 7 and 9)."""

import math

import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.kernels.jit import kernel

FAINTEST = 1e-6
"""Fainter activity becomes 0. A decay would otherwise end on a subnormal number, and stay there."""

_SHARED = [
    ("first", np.uint32),
    ("stop", np.uint32),
    ("width", np.uint32),
    ("fire_threshold", np.float32),
    ("persistence", np.float32),
    ("gain", np.float32),
]
RATE_BAND = np.dtype(_SHARED)
"""Whole rows of one area, each `width` units long."""
LAG_BAND = np.dtype(
    [*_SHARED, ("trigger_threshold", np.float32), ("onset", np.float32), ("growth", np.float32)]
)


@kernel
def _squashed(drive: float) -> np.float32:
    return np.float32(math.tanh(drive) if abs(drive) >= FAINTEST else 0.0)


@kernel
def update_rates(bands: Array, inputs: Floats, activity: Floats) -> None:
    """Eq. 9: squash the input and the unit's own activity, and drop what is below threshold."""
    for band in bands:
        # Most units are far below threshold, and this spares them the tanh.
        hopeless = math.atanh(min(band.fire_threshold, 0.99)) - 1e-3
        for unit in range(np.uint64(band.first), np.uint64(band.stop)):
            drive = band.gain * (np.float64(inputs[unit]) + band.persistence * activity[unit])
            rate = np.float32(0) if drive < hopeless else _squashed(drive)
            activity[unit] = rate if rate >= band.fire_threshold else 0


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

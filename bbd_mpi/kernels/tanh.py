"""A hyperbolic tangent that the compiler can vectorise, with the same bits as the C library's.

The library's tanh costs a function call for each unit. `estimate_tanh` is plain arithmetic, so a
loop computes several at once. It is so accurate that, rounded to single precision, it nearly always
equals the library's value for certain. Where it might not, it says so, and the caller asks the
library for that one unit.
"""

import math

import numpy as np

from bbd_mpi.kernels.jit import inlined

_TAYLOR = tuple(1 / math.factorial(power) for power in range(8, -1, -1))
"""The Taylor coefficients of the exponential, from the highest power down."""
ERROR = 1e-12
"""At least twenty times the greatest error of the estimate."""
UNSURE = np.float32(2)
"""Returned in place of an estimate that is too close to call. No tanh has this value."""


@inlined
def estimate_tanh(x: float) -> np.float32:
    """Return tanh(x) in single precision, or `UNSURE` if `ERROR` could change its rounding.

    tanh(x) = 1 − 2 / (exp(2x) + 1), and exp(2x) is exp(x / 32) squared six times.
    """
    small, exponential = min(abs(x), 10.0) / 32, 0.0
    for coefficient in _TAYLOR:
        exponential = exponential * small + coefficient
    for _ in range(6):
        exponential *= exponential
    value = math.copysign(1.0 - 2.0 / (exponential + 1.0), x)
    rounded = np.float32(value - ERROR)
    return rounded if rounded == np.float32(value + ERROR) else UNSURE

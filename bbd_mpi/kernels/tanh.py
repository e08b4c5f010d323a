"""The hyperbolic tangent, eight at a time, with the bits that the C library's would round to.

The library takes a call for each number. `estimate_tanh` vectorises, and is so close that its
single-precision value is nearly always certain. Where it is not, the caller asks the library.
"""

import math

import numpy as np

from bbd_mpi.kernels.jit import inlined

_TAYLOR = tuple(1 / math.factorial(power) for power in range(8, -1, -1))
ERROR = 1e-12
"""At least twenty times the greatest error of the estimate."""
UNSURE = np.float32(2)


@inlined
def estimate_tanh(x: float) -> np.float32:
    """Return tanh(x) in single precision, or `UNSURE` if `ERROR` could change its rounding."""
    small, grown = min(abs(x), 10.0) / 32, 0.0
    for coefficient in _TAYLOR:
        grown = grown * small + coefficient
    for _ in range(6):
        grown *= grown
    value = math.copysign(1.0 - 2.0 / (grown + 1.0), x)
    rounded = np.float32(value - ERROR)
    return rounded if rounded == np.float32(value + ERROR) else UNSURE

"""Look quickly for activities and phases that are out of bounds."""

import numpy as np

from bbd_mpi.arrays import Bins, Ids
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.simd import BINS

_ONE = np.float32(1).view(np.uint32)


@kernel
def any_out_of_bounds(activity_bits: Ids, phase: Bins, spans: Ids) -> bool:
    """Return whether a unit in the spans has an activity outside 0 to 1, or no valid phase.

    Each span is a first unit, one past the last, and a mask for the activity's bits: without the
    sign bit, the bounds are −1 and 1.

    Read as integers, floats from 0 to 1 are those up to the bits of 1. Every negative number,
    infinity and NaN is larger, and the greatest of many integers is quick to find.
    """
    greatest, phases = np.uint32(0), np.uint8(0)
    for span in range(len(spans)):
        first, stop, mask = np.uint64(spans[span, 0]), np.uint64(spans[span, 1]), spans[span, 2]
        for unit in range(first, stop):
            greatest = max(greatest, np.uint32(activity_bits[unit] & mask))
        for unit in range(first, stop):
            phases = max(phases, phase[unit])
    return bool(greatest > _ONE or phases >= BINS)

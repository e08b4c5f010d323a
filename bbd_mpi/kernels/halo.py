"""Pack the active units of some ranges into a message, and unpack them.

A message is 32-bit words: the number of units, then each one's id and phase in one word, then the
bits of each one's activity. Silent units have phase 0, and are left out.
"""

import numpy as np

from bbd_mpi.arrays import Bins, Floats, Ids, Spans
from bbd_mpi.kernels.delivery import find_active
from bbd_mpi.kernels.jit import kernel


@kernel
def pack(activity: Floats, phase: Bins, spans: Spans, words: Ids) -> int:
    """Write the message, and return its length in words."""
    count = find_active(activity, spans, words[1:])
    words[0] = count
    for index in range(1, count + 1):
        unit = words[index]
        words[index] = unit << 5 | phase[unit]
        words[count + index] = np.float32(activity[unit]).view(np.uint32)
    return 1 + 2 * count


@kernel
def unpack(words: Ids, spans: Spans, activity: Floats, phase: Bins) -> None:
    """Make the units in `spans` what the message says."""
    for span in range(len(spans)):
        for unit in range(np.uint64(spans[span, 0]), np.uint64(spans[span, 1])):
            activity[unit] = 0
            phase[unit] = 0
    count = np.int64(words[0])
    for index in range(1, count + 1):
        unit = words[index] >> 5
        phase[unit] = words[index] & 31
        activity[unit] = np.uint32(words[count + index]).view(np.float32)

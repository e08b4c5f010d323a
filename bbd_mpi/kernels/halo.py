"""Pack the active units of some ranges into a message, and unpack them.

A message is 32-bit words: a header, the number of units, then each one's id and phase in one word,
then the bits of each one's activity. Silent units have phase 0, and are left out.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bbd_mpi.arrays import Bins, Floats, Ids, Spans
from bbd_mpi.kernels.delivery import find_active
from bbd_mpi.kernels.jit import kernel

HEADER = 5
Layout: TypeAlias = NDArray[np.int64]
"""A row for each message: its first span, one past its last, and the word at which it starts."""


@kernel
def pack(activity: Floats, phase: Bins, spans: Spans, words: Ids) -> int:
    """Write what follows the header, and return its length in words."""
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


@kernel
def pack_all(
    activity: Floats, phase: Bins, spans: Spans, layout: Layout, words: Ids, ends: Ids
) -> None:
    """Write every message after a copy of the header that starts `words`, and note its end."""
    for message in range(len(layout)):
        first, stop, start = layout[message]
        for word in range(HEADER):
            words[start + word] = words[word]
        body = start + HEADER
        ends[message] = body + pack(activity, phase, spans[first:stop], words[body:])


@kernel
def unpack_all(activity: Floats, phase: Bins, spans: Spans, layout: Layout, words: Ids) -> None:
    for message in range(len(layout)):
        first, stop, start = layout[message]
        unpack(words[start + HEADER :], spans[first:stop], activity, phase)

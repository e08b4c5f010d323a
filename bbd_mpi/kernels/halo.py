"""Pack the active units of some spans of ids into a message for another rank, and unpack them.

A rank's *halo* is the units of other ranks that its own units read. Silent units have activity 0
and phase 0, and are left out, so a message is short. It is made of 32-bit words:

- `HEADER` words, whose meaning is the sender's business;
- the number n of active units;
- n words that each hold a unit's id, shifted left by 5 bits, and its phase;
- n words that each hold the bits of a unit's activity.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bbd_mpi.arrays import Bins, Floats, Ids, Spans
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.simd import BINS, are_zero, list_nonzero, load

HEADER = 6
Layout: TypeAlias = NDArray[np.int64]
"""Where several messages lie in one buffer.

Each has a row: its first span, one past its last span, and the word at which it starts.
"""


@kernel
def pack(activity: Floats, phase: Bins, spans: Spans, words: Ids) -> int:
    """Write a message's body, which is all but its header, and return its length in words."""
    count = 0
    for span in range(len(spans)):
        count = list_nonzero(activity, spans[span, 0], spans[span, 1], words[1:], count)
    words[0] = count
    for index in range(1, count + 1):
        unit = words[index]
        words[index] = unit << 5 | phase[unit]
        words[count + index] = np.float32(activity[unit]).view(np.uint32)
    return 1 + 2 * count


@kernel
def unpack(words: Ids, spans: Spans, activity: Floats, phase: Bins) -> None:
    """Set the units in `spans` from a message's body. Those that it leaves out become silent.

    The message may hold other units too, for other ranks.
    """
    count, index = signed(words[0]), 1
    for span in range(len(spans)):
        first, stop = spans[span, 0], spans[span, 1]
        _silence(activity, phase, signed(first), signed(stop))
        after = count + 1
        while index < after:  # A binary search for the span's first active unit.
            middle = (index + after) // 2
            if words[middle] >> 5 < first:
                index = middle + 1
            else:
                after = middle
        while index <= count and words[unsigned(index)] >> 5 < stop:
            word, bits = words[unsigned(index)], words[unsigned(count + index)]
            phase[unsigned(word >> 5)] = word & 31
            activity[unsigned(word >> 5)] = np.uint32(bits).view(np.float32)
            index += 1


@inlined
def _silence(activity: Floats, phase: Bins, first: int, stop: int) -> None:
    """Most units are silent already, and so have phase 0. Reading is cheaper than writing."""
    tail = stop - (stop - first) % BINS
    for block in range(first, tail, BINS):
        own = load(activity, block)
        if not are_zero(own, own):
            for unit in range(BINS):
                activity[unsigned(block + unit)] = 0
            for unit in range(BINS):
                phase[unsigned(block + unit)] = 0
    for unit in range(tail, stop):
        activity[unsigned(unit)], phase[unsigned(unit)] = 0, 0


@kernel
def pack_all(
    activity: Floats, phase: Bins, spans: Spans, layout: Layout, words: Ids, ends: Ids
) -> None:
    """Pack every message of the layout, and note in `ends` the word after the last of each."""
    for message in range(len(layout)):
        first, stop, start = layout[message]
        body = start + HEADER
        ends[message] = body + pack(activity, phase, spans[first:stop], words[body:])


@kernel
def unpack_all(activity: Floats, phase: Bins, spans: Spans, layout: Layout, words: Ids) -> None:
    """Unpack every message of the layout."""
    for message in range(len(layout)):
        first, stop, start = layout[message]
        unpack(words[start + HEADER :], spans[first:stop], activity, phase)

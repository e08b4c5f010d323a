"""How synapses are stored, and the kernels that build that storage.

The format is compressed sparse rows (CSR), with a row for each *source* unit. An active unit's
synapses then lie side by side, and a silent unit's are never read. Synapses are drawn and saved in
another order, the *canonical* one: by target, then by source. `transpose` converts between the two.

One set of arrays holds several CSR matrices, the *bundles*. Each has the synapses of one or more
projections from the same area. `engine/synapses.py` decides which.
"""

from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.jit import kernel, signed, unsigned
from bbd_mpi.kernels.random import splitmix64
from bbd_mpi.kernels.simd import LANES, prefetch

PADDING = 2 * LANES
"""Unused entries at the ends of the arrays of synapses and sums, as loops access whole vectors."""


class CsrArrays(NamedTuple):
    """The synapses of all the bundles of one synapse table."""

    rows: Ids
    """The row pointers: where in the other two arrays each source's synapses begin and end."""
    target: Array
    """Each synapse's target unit, in 16 bits unless there are too many units for that."""
    weight: Floats


BUNDLE = np.dtype(
    [(name, np.int64) for name in ("first", "stop", "starts", "stops", "runs", "form")]
)
"""Where to find one bundle's rows, which are those of the source units in `range(first, stop)`.

Unit j's synapses lie from `rows[starts + j]` up to `rows[stops + j]`. If the `form` is `DENSE`,
`rows[runs + j]` is the length of their runs.
"""

PLAIN, BATCHED, DENSE = range(3)
"""The forms of a bundle, each with its own loop of delivery.

`PLAIN` rows are added one synapse at a time, and `BATCHED` rows `BATCH` at a time. A `DENSE` row is
made of equally long runs of consecutive targets, each of which is added as whole SIMD vectors.
"""
BATCH = 4


class FanOut(NamedTuple):
    """One projection's synapses within the CSR arrays, as a learning rule needs them.

    Those from unit `first_source + j` lie from `start[j]` up to `stop[j]`.
    """

    start: Ids
    stop: Ids
    target: Array
    weight: Floats
    first_source: int
    first_target: int
    """Add this to an entry of `target` to get the unit's id."""


@kernel
def count_units(units: Ids, first: int, counts: Ids) -> None:
    """Add 1 to `counts[unit - first]` for each unit that is listed."""
    for unit in units:
        counts[unsigned(unit - first)] += 1


@kernel
def append_to_rows(pre: Ids, post: Ids, drawn: Floats, into: FanOut) -> np.uint64:
    """Put each drawn synapse at the end of its source's row, advancing `into.stop`.

    Return the synapses' checksum. It is a sum modulo 2⁶⁴, so the checksums of a projection's parts
    add up to the same number however the projection is split among ranks.
    """
    _, stop, target, weight, first_source, first_target = into
    total = np.uint64(0)
    for synapse in range(pre.size):
        row = unsigned(pre[synapse] - first_source)
        slot = stop[row]
        stop[row] = slot + 1
        target[slot], weight[slot] = post[synapse] - first_target, drawn[synapse]
        bits = np.float32(drawn[synapse]).view(np.uint32)
        total += splitmix64(splitmix64(unsigned(pre[synapse]), post[synapse]), bits)
    return total


@kernel
def choose_form(pointers: Ids, target: Array, dense: bool, parallel: bool, runs: Ids) -> int:
    """Return the fastest form for a bundle with these row pointers. If it is dense, fill `runs`.

    A batch must not name a target twice. That can only happen if the bundle has `parallel`
    projections, which join the same two areas. Batches also do not pay if the mean row has fewer
    than two synapses.
    """
    if dense:
        for row in range(runs.size):
            start, run = signed(pointers[row]), 1
            while start + run < pointers[row + 1] and target[start + run] == target[start] + run:
                run += 1
            runs[row] = run
        return DENSE
    for row in range(pointers.size - 1 if parallel else 0):
        start = signed(pointers[row])
        for synapse in range(start, pointers[row + 1]):
            for earlier in range(max(synapse - BATCH + 1, start), synapse):
                if target[earlier] == target[synapse]:
                    return PLAIN
    return BATCHED if pointers[-1] - pointers[0] >= 2 * (pointers.size - 1) else PLAIN


@kernel
def transpose(fan_out: FanOut, cursor: Ids, first: int, canonical: Floats, write: bool) -> None:
    """Copy a projection's weights to `canonical`, or with `write`, from it.

    `cursor[i]` must start as the index in `canonical` of the first synapse onto unit `first + i`.
    """
    start, stop, target, weight, _, first_target = fan_out
    for row in range(start.size):
        for synapse in range(unsigned(start[row]), unsigned(stop[row])):
            post = unsigned(target[synapse] + first_target - first)
            # The accesses to `canonical` are scattered and miss the cache, so ask for one ahead.
            later = unsigned(target[synapse + unsigned(PADDING)] + first_target - first)
            prefetch(canonical, cursor[min(later, unsigned(cursor.size - 1))])
            if write:
                weight[synapse] = canonical[cursor[post]]
            else:
                canonical[cursor[post]] = weight[synapse]
            cursor[post] += 1

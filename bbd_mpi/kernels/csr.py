"""How synapses are stored, and the kernels that build that storage.

The format is compressed sparse rows (CSR), with a row for each *source* unit. An active unit's
synapses then lie side by side, and a silent unit's are never read. Synapses are drawn and saved in
another order, the *canonical* one: by target, then by source. `transpose` converts between the two.

One set of arrays holds several such matrices, the *bundles*. Each has the synapses of one or more
projections from the same area. `engine/bundles.py` decides which, and in what form.
"""

from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.jit import kernel, signed, unsigned
from bbd_mpi.kernels.random import splitmix64
from bbd_mpi.kernels.simd import LANES, prefetch

MASK_BITS = 128
"""A `MASKED` row is a multiple of this long."""
PADDING = 4 * LANES
"""Unused entries at the ends of the arrays of synapses and sums, as loops access whole vectors."""


class CsrArrays(NamedTuple):
    """The synapses of all the bundles of one synapse table."""

    rows: Ids
    """The row pointers: where in the other two arrays each source's synapses begin and end."""
    target: Array
    """Each synapse's target unit, in 16 bits unless there are too many units for that."""
    weight: Floats


SPARSE, BLOCKED, DENSE, MASKED = range(4)
"""The forms of a bundle, each with its own loop of delivery.

- `SPARSE` rows list a target and a weight for each synapse.
- `BLOCKED` rows list *blocks*: eight weights onto consecutive targets, of which the first is named.
  A weight is 0 where there is no synapse. One SIMD instruction adds a whole block.
- `DENSE` rows all have a weight for each of the same consecutive targets, and so list no targets.
- `MASKED` rows are dense ones whose synapses all have the same weight. So they hold only a bit for
  each target, which says whether there is a synapse.

Adding 0 changes no sum, so all the forms give the same bits.
"""

BUNDLE = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("form", "first", "stop", "first_edge", "stop_edge"),
            *("starts", "stops", "length", "weights", "first_target", "targets"),
        )
    ]
)
"""Where to find one bundle's rows, which are those of the source units in `range(first, stop)`.

- `first_edge` and `stop_edge` say where the active ones are in `delivery.ActiveUnits`.
- If it is `SPARSE` or `BLOCKED`, unit j's entries of `target` lie from `rows[starts + j]` up to
  `rows[stops + j]`. The rows that are not empty have a mean of `length` weights, rounded up.
- If it is `BLOCKED`, the weights of entry k start at `weights + 8 * k`.
- If it is `DENSE`, each row has `targets` weights, onto the units from `first_target` on. The rows
  follow each other from `weights` on.
- If it is `MASKED`, its one weight is at `weights`, and the rows start 16 floats later.
"""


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
def pack_into_blocks(rows: CsrArrays, first_target: int, blocks: CsrArrays) -> None:
    """Turn `SPARSE` rows, whose targets ascend, into `BLOCKED` ones. The weights must start as 0.

    Blocks begin a multiple of eight units after `first_target`. If `blocks` has no room for
    targets, only its row pointers are filled in, which tells how much room is needed.
    """
    count = 0
    for row in range(rows.rows.size - 1):
        last = -1
        for synapse in range(signed(rows.rows[row]), signed(rows.rows[row + 1])):
            block, lane = divmod(signed(rows.target[synapse]) - first_target, LANES)
            count, last = count + (block != last), block
            if blocks.target.size:
                blocks.target[count - 1] = first_target + block * LANES
                blocks.weight[(count - 1) * LANES + lane] = rows.weight[synapse]
        blocks.rows[row + 1] = count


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

"""File drawn synapses by source, and find their canonical order again."""

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.delivery import BATCHED, DENSE, PLAIN, FanOut
from bbd_mpi.kernels.jit import kernel, signed, unsigned
from bbd_mpi.kernels.random import stir
from bbd_mpi.kernels.scatter import BATCH, SPARE, prefetch


@kernel
def tally(units: Ids, first: int, counts: Ids) -> None:
    """Count the units, of which `first` is the one that `counts` begins with."""
    for unit in units:
        counts[unsigned(unit - first)] += 1


@kernel
def file_by_source(pre: Ids, post: Ids, drawn: Floats, into: FanOut) -> np.uint64:
    """Append each synapse to its source's row, and return their checksum.

    The checksum can be added, modulo 2⁶⁴, over any split of the synapses.
    """
    _, stop, target, weight, first_source, first_target = into
    total = np.uint64(0)
    for synapse in range(pre.size):
        row = unsigned(pre[synapse] - first_source)
        slot = stop[row]
        stop[row] = slot + 1
        target[slot], weight[slot] = post[synapse] - first_target, drawn[synapse]
        bits = np.float32(drawn[synapse]).view(np.uint32)
        total += stir(stir(unsigned(pre[synapse]), post[synapse]), bits)
    return total


@kernel
def choose_form(edges: Ids, target: Array, dense: bool, rivals: bool, runs: Ids) -> int:
    """Return how a bundle is best delivered. If it is dense, fill `runs`.

    Only `rivals` can name a target twice in a row, which may rule out batches.
    """
    if dense:
        for row in range(runs.size):
            start, run = signed(edges[row]), 1
            while start + run < edges[row + 1] and target[start + run] == target[start] + run:
                run += 1
            runs[row] = run
        return DENSE
    for row in range(edges.size - 1 if rivals else 0):
        start = signed(edges[row])
        for synapse in range(start, edges[row + 1]):
            for earlier in range(max(synapse - BATCH + 1, start), synapse):
                if target[earlier] == target[synapse]:
                    return PLAIN
    return BATCHED if edges[-1] - edges[0] >= 2 * (edges.size - 1) else PLAIN


@kernel
def transpose(fan_out: FanOut, cursor: Ids, first: int, canonical: Floats, write: bool) -> None:
    """Copy weights to `canonical`, which lists them by target and then source, or else from it.

    `cursor` starts with the place there of each target's first, from the unit `first` on.
    """
    start, stop, target, weight, _, first_target = fan_out
    for row in range(start.size):
        for synapse in range(unsigned(start[row]), unsigned(stop[row])):
            post = unsigned(target[synapse] + first_target - first)
            # The writes are scattered over more than the cache holds.
            later = unsigned(target[synapse + unsigned(SPARE)] + first_target - first)
            prefetch(canonical, cursor[min(later, unsigned(cursor.size - 1))])
            if write:
                weight[synapse] = canonical[cursor[post]]
            else:
                canonical[cursor[post]] = weight[synapse]
            cursor[post] += 1

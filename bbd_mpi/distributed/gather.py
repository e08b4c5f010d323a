"""Gather all ranks' activity and weights on rank 0, for a checkpoint.

A worker first sends a list of its arrays, and then the arrays. Rank 0 allocates the whole arrays
from the lists, and receives each part straight into its place, so that nothing is held twice.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.mpi.ranks import pieces

Listing: TypeAlias = Sequence[tuple[str, str, Sequence[int]]]
"""The name, dtype and shape of each of a rank's arrays."""


def listing(arrays: Mapping[str, Array]) -> Listing:
    return [(name, values.dtype.str, values.shape) for name, values in arrays.items()]


def as_messages(values: Array) -> list[Array]:
    """Return an array's bytes, in as many pieces as MPI needs."""
    return pieces(np.ascontiguousarray(values).reshape(-1).view(np.uint8))


def allocate_whole(
    own: dict[str, Array], workers: Sequence[Listing], reuse: Mapping[str, Array]
) -> tuple[dict[str, Array], list[list[Array]]]:
    """Return the whole arrays, and for each worker the views into them that its messages fill.

    Each whole array is the ranks' parts joined in rank order. Rank 0's parts are moved in from
    `own`, which is left empty. An earlier result that is given as `reuse` is overwritten.
    """
    parts: dict[str, list[tuple[str, Sequence[int]]]] = {}
    for name, dtype, shape in (entry for entries in (listing(own), *workers) for entry in entries):
        parts.setdefault(name, []).append((dtype, shape))
    whole, filled = {}, dict.fromkeys(parts, 0)
    for name, ((dtype, shape), *others) in sorted(parts.items()):
        if name in own and not others:
            whole[name] = own.pop(name)
            continue
        length = shape[0] + sum(rest[0] for _, rest in others)
        whole[name] = reuse[name] if reuse else np.empty((length, *shape[1:]), dtype)
        if name in own:
            whole[name][: shape[0]], filled[name] = own.pop(name), shape[0]
    buffers: list[list[Array]] = [[] for _ in workers]
    for entries, theirs in zip(workers, buffers, strict=True):
        for name, _, shape in entries:
            theirs += as_messages(whole[name][filled[name] : filled[name] + shape[0]])
            filled[name] += shape[0]
    return whole, buffers

"""Join all ranks' parts of the brain's state on rank 0, each received straight into its place.

A worker sends a letter that lists its arrays, and then each array in messages of its own.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.mpi.ranks import pieces

Listing: TypeAlias = Sequence[tuple[str, str, Sequence[int]]]
"""The name, type and shape of each of a rank's arrays."""


def listing(arrays: Mapping[str, Array]) -> Listing:
    return [(name, values.dtype.str, values.shape) for name, values in arrays.items()]


def as_messages(values: Array) -> list[Array]:
    """Return an array's bytes, in as many pieces as MPI needs."""
    return pieces(np.ascontiguousarray(values).reshape(-1).view(np.uint8))


def make_room(
    own: dict[str, Array], workers: Sequence[Listing], spent: Mapping[str, Array]
) -> tuple[dict[str, Array], list[list[Array]]]:
    """Return the whole arrays, and for each worker the bytes of them that each message must fill.

    Rank 0's `own` arrays are moved in, which empties it. The whole arrays of an earlier export are
    used again if they are given as `spent`.
    """
    parts: dict[str, list[tuple[str, Sequence[int]]]] = {}
    for name, kind, shape in (entry for entries in (listing(own), *workers) for entry in entries):
        parts.setdefault(name, []).append((kind, shape))
    whole, filled = {}, dict.fromkeys(parts, 0)
    for name, ((kind, shape), *others) in sorted(parts.items()):
        if name in own and not others:
            whole[name] = own.pop(name)
            continue
        length = shape[0] + sum(rest[0] for _, rest in others)
        whole[name] = spent[name] if spent else np.empty((length, *shape[1:]), kind)
        if name in own:
            whole[name][: shape[0]], filled[name] = own.pop(name), shape[0]
    places: list[list[Array]] = [[] for _ in workers]
    for entries, theirs in zip(workers, places, strict=True):
        for name, _, shape in entries:
            theirs += as_messages(whole[name][filled[name] : filled[name] + shape[0]])
            filled[name] += shape[0]
    return whole, places

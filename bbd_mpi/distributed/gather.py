"""Gather all ranks' activity and weights on rank 0, for a checkpoint.

A worker first sends a list of its arrays, and then the arrays. Rank 0 allocates the whole arrays
from the lists, and receives each piece straight into its place, so that nothing is held twice.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.saving import Piece
from bbd_mpi.mpi.ranks import pieces

Listing: TypeAlias = Sequence[tuple[str, str, Sequence[int], Sequence[tuple[int, int]]]]
"""For each of a rank's arrays: its name, its dtype, the shape of an entry, and its `Piece`s."""


def listing(arrays: Mapping[str, Array], cuts: Mapping[str, Sequence[Piece]]) -> Listing:
    return [
        (name, values.dtype.str, values.shape[1:], cuts[name]) for name, values in arrays.items()
    ]


def as_messages(arrays: Mapping[str, Array], listed: Listing) -> list[Array]:
    """Return the bytes of each piece of a rank's arrays, cut up further if MPI needs that."""
    return [
        message
        for name, _, _, own in listed
        for part in _split(arrays[name], own)
        for message in _bytes(part)
    ]


def allocate_whole(
    own: dict[str, Array], listings: Sequence[Listing], reuse: Mapping[str, Array]
) -> tuple[dict[str, Array], list[list[Array]]]:
    """Return the whole arrays, and for each worker the views into them that its messages fill.

    `listings` has every rank's. Rank 0's pieces are moved in from `own`, which is left empty. An
    earlier result that is given as `reuse` is overwritten, even if `own` lies at its start.
    """
    kinds = {name: (dtype, shape) for listed in listings for name, dtype, shape, _ in listed}
    cuts: dict[str, list[tuple[int, int]]] = {name: [] for name in sorted(kinds)}
    for name, _, _, theirs in (entry for listed in listings for entry in listed):
        cuts[name] += [(row, length) for row, length in theirs]
    whole, places, mine = {}, {}, {name: cut for name, _, _, cut in listings[0]}
    for name, cut in cuts.items():
        if len(mine.get(name, ())) == len(cut):
            whole[name] = own.pop(name)
            continue
        dtype, shape = kinds[name]
        total = sum(length for _, length in cut)
        whole[name] = reuse[name] if reuse else np.empty((total, *shape), dtype)
        for (row, _), place in zip(sorted(cut), _split(whole[name], sorted(cut)), strict=True):
            places[name, row] = place
        if name in own:  # The last piece moves first, so that it overwrites none that has yet to.
            pairs = zip(mine[name], _split(own.pop(name), mine[name]), strict=True)
            for (row, _), part in reversed(list(pairs)):
                places[name, row][:] = part
    buffers = [
        [view for name, *_, cut in listed for row, _ in cut for view in _bytes(places[name, row])]
        for listed in listings[1:]
    ]
    return whole, buffers


def _split(values: Array, cut: Sequence[tuple[int, int]]) -> list[Array]:
    return np.split(values, np.cumsum([length for _, length in cut])[:-1])


def _bytes(values: Array) -> list[Array]:
    return pieces(values.reshape(-1).view(np.uint8))

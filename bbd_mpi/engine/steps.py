"""What a cycle is made of: kernels that are bound to their arrays beforehand."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bbd_mpi.arrays import Array, Ids
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.table import SynapseTable

Step: TypeAlias = Callable[[], object]


class Steps(NamedTuple):
    receive: list[Step]
    """These read the state and the weights, and change neither."""
    update: list[Step]
    """These replace the state of some units, and read no other unit's."""


def room_for_sources(bundles: Array) -> Ids:
    return np.empty((bundles["stop"] - bundles["first"]).max(initial=0), np.uint32)


def band_records(
    record: np.dtype[Any], table: SynapseTable, bands: list[Band], *more: list[int]
) -> Array:
    """Return for each band its range in the sector, its entry of `more`, and its parameters."""
    parameters, first = (record.names or ())[2 + len(more) :], table.sector.first
    rows = [
        (b.first - first, b.stop - first, *own, *(getattr(b.area.unit, p) for p in parameters))
        for b, *own in zip(bands, *more, strict=True)
    ]
    return np.array(rows, record)


def joined(records: Array) -> Array:
    """Join the bands that touch and are alike."""
    rows: list[tuple[Any, ...]] = []
    for first, stop, *rest in records.tolist():
        if rows and rows[-1][1:] == (first, *rest):
            first = rows.pop()[0]
        rows.append((first, stop, *rest))
    return np.array(rows, records.dtype)

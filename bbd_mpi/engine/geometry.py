"""Where arbors reach, and how many synapses to expect of them, computed without drawing any.

The partition, the routes between ranks and the estimate of memory all rest on these. As in
`model/arbors.py`, a source unit's *place* is the target cell under its centre when one map is laid
over the other.
"""

import functools

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.model.arbors import Anywhere, Pick, Rectangle, Ring, Topographic
from bbd_mpi.model.built import BuiltProjection


@functools.cache
def arbor_runs(arbor: Topographic) -> Array:
    """Return an arbor's cells as horizontal runs, relative to the source unit's place.

    Each run is a row of the result: (row offset, first column offset, stop column offset).
    """
    if isinstance(arbor, Rectangle):
        rows = range(-arbor.height, arbor.height + 1)
        return np.array([(row, -arbor.width, arbor.width + 1) for row in rows])
    reach = int(arbor.outer)
    offsets = np.arange(-reach - 1, reach + 2)
    squared = np.add.outer(offsets**2, offsets**2)
    inside = (arbor.inner**2 <= squared) & (squared <= arbor.outer**2)
    row, edge = np.nonzero(np.diff(inside, axis=1))
    return np.column_stack([offsets[row[::2]], offsets[edge[::2] + 1], offsets[edge[1::2] + 1]])


@functools.cache
def first_placed(sources: int, targets: int) -> Array:
    """For each target row, return the first source row whose place is that row or a later one.

    The arguments are the two areas' heights. There is one more entry at the end, so the source rows
    that are placed in target rows a to b − 1 are `range(result[a], result[b])`. Given the two
    widths, it does the same for columns.
    """
    places = (2 * np.arange(sources) + 1) * targets // (2 * sources)
    return np.searchsorted(places, np.arange(targets + 1))


def source_rows(projection: BuiltProjection, rows: range) -> range:
    """Return the source rows that can reach these rows of the target."""
    source, target, arbor = projection.source, projection.target, projection.arbor
    if isinstance(arbor, Anywhere | Pick):
        return range(source.height)
    reach = int(np.abs(arbor_runs(arbor)[:, 0]).max(initial=0))
    starts = first_placed(source.height, target.height)
    return range(starts[max(rows.start - reach, 0)], starts[min(rows.stop + reach, target.height)])


def expected_by_row(projection: BuiltProjection) -> Array:
    """Return the expected number of synapses onto each row of the target."""
    source, target, arbor = projection.source, projection.target, projection.arbor
    if isinstance(arbor, Anywhere):
        pairs = np.full(target.height, source.size * len(arbor.columns(target.width)))
    elif isinstance(arbor, Pick):
        pairs = np.full(target.height, target.width * arbor.count / len(projection.siblings))
    else:
        pairs = _pairs_by_row(arbor, (source.height, source.width), (target.height, target.width))
    return np.asarray(pairs * drawing_probability(projection))


def drawing_probability(projection: BuiltProjection) -> float:
    """Return the chance that a pair of units within reach is joined."""
    source, target, arbor = projection.source, projection.target, projection.arbor
    if not (isinstance(arbor, Ring) and arbor.refill):
        return projection.probability
    runs = arbor_runs(arbor)
    whole = source.size * int((runs[:, 2] - runs[:, 1]).sum())
    inside = _pairs_by_row(arbor, (source.height, source.width), (target.height, target.width))
    return min(projection.probability * whole / max(float(inside.sum()), 1.0), 1.0)


@functools.cache
def _pairs_by_row(arbor: Topographic, source: tuple[int, int], target: tuple[int, int]) -> Array:
    """Count, for each target row, the pairs of units within reach, given the two maps' shapes."""
    height, width = target
    row_start, column_start = first_placed(source[0], height), first_placed(source[1], width)
    rows, columns = np.arange(height), np.arange(width)

    def between(starts: Array, low: Array, high: Array) -> Array:
        """Count the source rows or columns whose places lie from `low` up to `high`."""
        return np.subtract(starts.take(high, mode="clip"), starts.take(low, mode="clip"))

    if isinstance(arbor, Rectangle):  # Its runs are all alike, which saves the loop below.
        across = between(column_start, columns - arbor.width, columns + arbor.width + 1).sum()
        down = between(row_start, rows - arbor.height, rows + arbor.height + 1)
        return np.asarray(across * down, float)
    pairs = np.zeros(height)
    for row, left, right in arbor_runs(arbor):
        across = between(column_start, columns + left, columns + right).sum()
        pairs += across * between(row_start, rows + row, rows + row + 1)
    return pairs

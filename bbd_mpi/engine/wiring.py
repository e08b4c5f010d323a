"""Draw a projection's synapses from the seed, with the kernels of `kernels/wiring.py`.

Any rank can draw any rows of a projection alone, and always gets the same synapses. So wiring is
never sent or stored: ranks, checkpoints and recordings all draw it when they need it. The streams
of random numbers are keyed by names, so changing one projection leaves the others as they were.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Floats, Ids
from bbd_mpi.engine.geometry import arbor_runs, drawing_probability, expected_by_row, first_placed
from bbd_mpi.kernels import wiring
from bbd_mpi.kernels.random import random_key
from bbd_mpi.model.arbors import Anywhere, Pick
from bbd_mpi.model.built import BuiltProjection

CHUNK = 2**18
"""About this many synapses are drawn at a time, which bounds the memory that wiring needs."""


class Drawn(NamedTuple):
    """Synapses in canonical order: by `post`, then `pre`, both counted within their areas."""

    pre: Ids
    post: Ids
    weight: Floats


def draw(projection: BuiltProjection, seed: int, rows: range | None = None) -> Iterator[Drawn]:
    """Yield, in chunks, the synapses onto these rows of the target, or by default onto all."""
    target = projection.target
    rows = range(target.height) if rows is None else rows
    per_row = max(float(expected_by_row(projection).max()), 1.0)
    step = max(int(CHUNK / per_row), 1)
    low, high = projection.weight
    for row in range(rows.start, rows.stop, step):
        stop_row = min(row + step, rows.stop)
        count = int(1.1 * per_row * (stop_row - row)) + 64
        while True:  # If this guess is too low, the kernel returns the true count for a second try.
            capacity = count + 1
            pre, post = np.empty(capacity, np.uint32), np.empty(capacity, np.uint32)
            fraction = np.empty(capacity, np.float32)
            units = (row * target.width, stop_row * target.width)
            count = _draw_units(projection, seed, *units, (pre, post, fraction))
            if count < capacity:
                break
        weight = np.float32(low) + np.float32(high - low) * fraction[:count]
        yield Drawn(pre[:count], post[:count], weight)


def _draw_units(
    projection: BuiltProjection, seed: int, first: int, stop: int, out: wiring.Output
) -> int:
    """Call the arbor's kernel for the target units in `range(first, stop)`."""
    source, target, arbor = projection.source, projection.target, projection.arbor
    chance = drawing_probability(projection)
    if isinstance(arbor, Pick):
        key = random_key(seed, "wiring", projection.row, target.name)
        own, maps = projection.siblings.index(source.name), len(projection.siblings)
        return wiring.draw_pick(key, first, stop, chance, source.size, own, maps, arbor.count, out)
    key = random_key(seed, "wiring", projection.row, source.name, target.name)
    if isinstance(arbor, Anywhere):
        columns = arbor.columns(target.width)
        side = (columns.start, columns.stop)
        return wiring.draw_anywhere(key, first, stop, chance, source.size, target.width, side, out)
    starts = first_placed(source.height, target.height), first_placed(source.width, target.width)
    return wiring.draw_topographic(key, first, stop, chance, arbor_runs(arbor), *starts, out)

"""Draw the synapses onto a range of target units.

Every drawing kernel lists synapses in canonical order: by target, then by source, both counted
within their areas. It returns their number, and has filled `pre`, `post` and `share` if these are
longer than that. `share`, from 0 to 1, places the initial weight within its range.
"""

import math

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.jit import inlined, kernel
from bbd_mpi.kernels.random import high_share, low_share, stir

Drawn = tuple[Ids, Ids, Floats]


@inlined
def _note(drawn: Drawn, count: int, source: int, target: int, bits: np.uint64) -> int:
    pre, post, share = drawn
    if count < pre.size:
        pre[count], post[count], share[count] = source, target, low_share(bits)
    return count + 1


@kernel
def draw_topographic(
    key: np.uint64,
    first: int,
    stop: int,
    probability: float,
    runs: Array,
    row_start: Array,
    column_start: Array,
    drawn: Drawn,
) -> int:
    """Try each source whose arbor covers the target.

    `runs` holds the arbor as rows of (row offset, first column offset, stop column offset).
    `row_start[r]` is the first source row placed at target row r or later; likewise for columns.
    """
    height, width, source_width = row_start.size - 1, column_start.size - 1, column_start[-1]
    pre, post, share = drawn
    count = 0
    for target in range(first, stop):
        target_key = stir(key, target)
        row, column = divmod(target, width)
        placed, before = -1, count
        for run in range(len(runs)):
            place = row + runs[run, 0]
            if place == placed or not 0 <= place < height:
                continue
            placed = place
            for source_row in range(row_start[place], row_start[place + 1]):
                part = run  # A ring crosses most rows twice.
                while part < len(runs) and runs[part, 0] == runs[run, 0]:
                    left = column_start[min(max(column + runs[part, 1], 0), width)]
                    right = column_start[min(max(column + runs[part, 2], 0), width)]
                    base = source_row * source_width
                    for source in range(base + left, base + right):
                        # Noting every source and counting the hits spares a branch on chance.
                        pre[np.uint64(min(count, pre.size - 1))] = source
                        count += int(high_share(stir(target_key, source)) < probability)
                    part += 1
        for hit in range(np.uint64(before), np.uint64(min(count, pre.size))):
            post[hit], share[hit] = target, low_share(stir(target_key, pre[hit]))
    return count


@kernel
def draw_anywhere(
    key: np.uint64,
    first: int,
    stop: int,
    probability: float,
    sources: int,
    width: int,
    columns: tuple[int, int],
    drawn: Drawn,
) -> int:
    """Skip from one connected source to the next, so that the cost follows the synapses made."""
    count = 0
    per_source = math.log1p(-probability) if probability < 1 else -math.inf
    for target in range(first, stop):
        if probability == 0 or not columns[0] <= target % width < columns[1]:
            continue
        target_key = stir(key, target)
        source = 0
        while source < sources:
            bits = stir(target_key, source)
            if probability < 1:
                source += int(min(math.log1p(-high_share(bits)) / per_source, sources))
            if source < sources:
                count = _note(drawn, count, source, target, bits)
            source += 1
    return count


@kernel
def draw_pick(
    key: np.uint64,
    first: int,
    stop: int,
    probability: float,
    sources: int,
    own_map: int,
    maps: int,
    wanted: int,
    drawn: Drawn,
) -> int:
    """Take one unit of this source map if the target ranks it among its `wanted` first.

    All the source maps of a row share `key`, and so agree on each target's ranking.
    """
    count = 0
    for target in range(first, stop):
        target_key = stir(key, target)
        own = stir(target_key, own_map)
        ahead = 0
        for other in range(maps):
            ahead += int(stir(target_key, other) < own)
        if ahead < wanted and high_share(stir(own, 1)) < probability:
            bits = stir(own, 0)
            count = _note(drawn, count, int(high_share(bits) * sources), target, bits)
    return count

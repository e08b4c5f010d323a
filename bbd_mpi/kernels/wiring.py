"""Draw the synapses onto a range of target units, and file them by source.

Every drawing kernel lists synapses in canonical order: by target, then by source, both counted
within their areas. It fills as much of `pre`, `post` and `share` as fits and returns the full
count. `share`, from 0 to 1, places the initial weight within its range.
"""

import math

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.random import high_share, low_share, stir

Drawn = tuple[Ids, Ids, Floats]


@kernel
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
    count = 0
    for target in range(first, stop):
        target_key = stir(key, target)
        row, column = divmod(target, width)
        placed = -1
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
                        bits = stir(target_key, source)
                        if high_share(bits) < probability:
                            count = _note(drawn, count, source, target, bits)
                    part += 1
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


@kernel
def count_by_source(pre: Ids, counts: Ids) -> None:
    for source in pre:
        counts[source] += 1


@kernel
def file_by_source(
    pre: Ids, post: Ids, weight: Floats, cursor: Ids, targets: Ids, weights: Floats, slots: Ids
) -> None:
    """Append each synapse to its source's row, and note in `slots` where it went."""
    for synapse in range(pre.size):
        slot = cursor[pre[synapse]]
        cursor[pre[synapse]] += 1
        targets[slot], weights[slot], slots[synapse] = post[synapse], weight[synapse], slot


@kernel
def checksum(pre: Ids, post: Ids, weight_bits: Ids) -> np.uint64:
    """Return a hash that can be added, modulo 2⁶⁴, over any split of the synapses."""
    total = np.uint64(0)
    for synapse in range(pre.size):
        total += stir(stir(np.uint64(pre[synapse]), post[synapse]), weight_bits[synapse])
    return total

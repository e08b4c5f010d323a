"""How walls and pegs bend whiskers.

A whisker is a straight rod on a spring at its base. Whatever lies within its reach blocks an arc
of directions. The whisker is pushed out of a blocked arc by the shorter way, and springs back
towards rest until an arc stops it. So a wall holds it bent, and a passing peg drags it slowly
further and then lets it snap back. Angles are in radians anticlockwise from the whisker's rest.
"""

import math

import numpy as np

from bbd_mpi import kernel

WHISKER = np.dtype(
    [("x", float), ("y", float), ("length", float), ("bearing", float), ("row", np.int64)]
)
"""Its base and resting direction in the body's frame, and the row of pegs that it is level with."""
ARC = np.dtype([("low", float), ("high", float), ("instance", np.int64)])
NO_PEG = -1


@kernel
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@kernel
def _block(arcs: np.ndarray, count: int, middle: float, half: float, instance: int) -> int:
    arc, middle = arcs[count], _wrapped(middle)
    arc.low, arc.high, arc.instance = middle - half, middle + half, instance
    return count + 1


@kernel
def _block_by_walls(
    arcs: np.ndarray, x: float, y: float, rest: float, reach: float, size: tuple[float, float]
) -> int:
    count = 0
    for quarter, gap in enumerate((size[0] - x, size[1] - y, x, y)):
        if gap < reach:
            half = math.acos(max(gap, 0.0) / reach)
            count = _block(arcs, count, quarter * math.pi / 2 - rest, half, NO_PEG)
    return count


@kernel
def _block_by_pegs(
    arcs: np.ndarray,
    count: int,
    x: float,
    y: float,
    rest: float,
    reach: float,
    roots: np.ndarray,
    inward: np.ndarray,
    peg: tuple[float, float],
) -> int:
    length, radius = peg
    for instance in range(len(roots)):
        # In the peg's frame: `gap` towards its wall, and `aside` to the left of that.
        east, north = roots[instance, 0] - x, roots[instance, 1] - y
        out_x, out_y = -inward[instance, 0], -inward[instance, 1]
        gap, aside = east * out_x + north * out_y, north * out_x - east * out_y
        tip = gap - length
        if tip**2 + aside**2 < reach**2:
            deepest = min(gap, math.sqrt(reach**2 - aside**2))
            near, far = math.atan2(aside, tip), math.atan2(aside, deepest)
            middle = math.atan2(out_y, out_x) + (near + far) / 2 - rest
            half = abs(near - far) / 2 + math.atan2(radius, math.hypot(tip, aside))
            count = _block(arcs, count, middle, half, instance)
    return count


@kernel
def _buckled(walls: np.ndarray, angle: float, limit: float) -> float:
    """Let a whisker flip to the easier side of a wall, once it is held `limit` past the middle."""
    for arc in walls:
        middle = (arc.low + arc.high) / 2
        if arc.low < 0 < arc.high and abs(middle) > limit and angle / middle > 1:
            angle = arc.low if middle > 0 else arc.high
    return angle


@kernel
def _way_out(arcs: np.ndarray, angle: float, upwards: bool) -> float:
    """Return the first free direction on one side of `angle`, across arcs that overlap."""
    for _ in range(len(arcs)):
        for arc in arcs:
            if arc.low < angle < arc.high:
                angle = arc.high if upwards else arc.low
    return angle


@kernel
def _settle(arcs: np.ndarray, angle: float) -> tuple[float, int]:
    """Return where a whisker comes to lie, and the instance whose peg holds it there."""
    up, down = _way_out(arcs, angle, True), _way_out(arcs, angle, False)
    free = up if up - angle < angle - down else down
    angle, instance = 0.0, NO_PEG
    for arc in arcs:
        if 0 <= angle < arc.high <= free:
            angle, instance = arc.high, arc.instance
        elif free <= arc.low < angle <= 0:
            angle, instance = arc.low, arc.instance
    return angle, instance


@kernel
def sweep(
    whiskers: np.ndarray,
    before: tuple[float, float, float],
    after: tuple[float, float, float],
    size: tuple[float, float],
    roots: np.ndarray,
    inward: np.ndarray,
    peg: tuple[float, float],
    buckling: float,
    arcs: np.ndarray,
    angles: np.ndarray,
    held_by: np.ndarray,
) -> None:
    """Carry the whiskers from one pose to another, and fill `angles`: whiskers × samples.

    The last column of `angles` comes in as the angles at `before`. `held_by` gets the instance that
    holds each whisker at `after`. `arcs` is room for an arc for each wall and each instance.
    """
    samples = angles.shape[1]
    turn = _wrapped(after[2] - before[2])
    for sample in range(samples):
        share = (sample + 1) / samples
        body_x = before[0] + share * (after[0] - before[0])
        body_y = before[1] + share * (after[1] - before[1])
        heading = before[2] + share * turn
        cosine, sine = math.cos(heading), math.sin(heading)
        for index, whisker in enumerate(whiskers):
            x = body_x + cosine * whisker.x - sine * whisker.y
            y = body_y + sine * whisker.x + cosine * whisker.y
            rest, reach = heading + whisker.bearing, whisker.length
            count = _block_by_walls(arcs, x, y, rest, reach, size)
            angle = _buckled(arcs[:count], angles[index, sample - 1], buckling)
            if min(x, y, size[0] - x, size[1] - y) < reach + peg[0]:
                row = roots[whisker.row]
                count = _block_by_pegs(arcs, count, x, y, rest, reach, row, inward, peg)
            angles[index, sample], held_by[index] = _settle(arcs[:count], angle)

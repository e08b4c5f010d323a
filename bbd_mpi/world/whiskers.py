"""Whiskers that walls, cones and pegs bend, and the bytes that their bend sensors report.

A whisker is a straight rod on a spring at its base. Whatever lies within its reach blocks an arc
of directions. The whisker is pushed out of a blocked arc by the shorter way, and springs back
towards rest until an arc stops it. So a wall holds it bent, and a passing peg drags it slowly
further and then lets it snap back. Angles are in radians anticlockwise from the whisker's rest.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.random import high_fraction, low_fraction, random_key, splitmix64
from bbd_mpi.model.validation import Count, Description, NonNegative, Number, Positive, checked
from bbd_mpi.parts.body import WHISKER_SHAPE
from bbd_mpi.parts.perturbations import PLAIN, Perturbations, checked_perturbations
from bbd_mpi.parts.shapes import Line
from bbd_mpi.world.chassis import Pose, to_room
from bbd_mpi.world.room import Box, Room, validated

REST = 128
"""What a straight whisker reads."""
NO_PEG = -1

ROD = np.dtype(
    [("x", float), ("y", float), ("length", float), ("bearing", float), ("level", np.int64)]
)
"""A whisker's base and resting direction on the body, and the level of the pegs that it meets."""
ARC = np.dtype([("low", float), ("high", float), ("peg", np.int64)])
"""The directions between two angles, which are blocked, and the peg that blocks them or NO_PEG."""


class Whisker(Description, frozen=True):
    """One whisker on the left of the body."""

    base: tuple[Number, Number]
    """Metres ahead of the middle of the body, and out to the side."""
    length: Positive
    bearing: Annotated[float, Meta(ge=0, le=180)]
    """Degrees from straight ahead, at rest."""
    sensitivity: Number
    """The fall in the reading for each degree that it is bent backwards."""


class Whiskers:
    """The whiskers `left`, and then their mirror images on the right.

    `levels` gives each of `left` the level of the pegs that it meets, by default 0. `noise` is the
    standard deviation of a sample, in counts. A wall can hold a whisker `buckling` radians on the
    side where it is bent more, before it flips over to the other.
    """

    PERTURBATIONS = ("whisker_sensitivity",)
    """Those of `perturbations` that it applies."""

    def __init__(
        self,
        left: Sequence[Whisker],
        *,
        levels: Sequence[int] | None = None,
        noise: float = 0.0,
        buckling: float = 0.35,
        seed: int = 0,
        perturbations: Perturbations = PLAIN,
    ) -> None:
        left = [validated(whisker, Whisker) for whisker in left]
        given = [0] * len(left) if levels is None else levels
        heights: list[int] = checked(given, list[Count], "Whiskers.levels")
        if not left or len(heights) != len(left):
            raise InputError("Whiskers: give at least one whisker, and one level for each.")
        rods = [
            (w.base[0], mirror * w.base[1], w.length, mirror * math.radians(w.bearing), level)
            for mirror in (1, -1)
            for w, level in zip(left, heights, strict=True)
        ]
        self._rods = np.array(rods, ROD)
        self._gains = np.degrees([-mirror * w.sensitivity for mirror in (1, -1) for w in left])
        drawn = checked_perturbations(perturbations, "Whiskers")
        self._gains *= np.resize(drawn.whisker_sensitivity, len(rods))
        self._span = max(math.hypot(*w.base) + w.length for w in left)
        self._noise: float = checked(noise, NonNegative, "Whiskers.noise")
        self._buckling: float = checked(buckling, NonNegative, "Whiskers.buckling")
        self._key = random_key(seed, "whiskers")
        # Working space, since kernels cannot allocate.
        self._angles = np.zeros((len(rods), WHISKER_SHAPE[1]))
        self._held_by = np.full(len(rods), NO_PEG)
        self._arcs, self._nearby = np.empty(0, ARC), np.empty(0, np.int64)

    def __len__(self) -> int:
        return len(self._rods)

    def feel(
        self, before: Pose, after: Pose, room: Room, angles: Sequence[float], cycle: int
    ) -> tuple[Array, list[float], list[int]]:
        """Sweep the whiskers from one pose to the next. `angles` are their bends at `before`.

        Return three things:
        - bytes for `Readings.whiskers`, four samples of each whisker, which read 128 at rest;
        - the bends at `after`, to keep in the world's state and pass in the next cycle;
        - the index in `room.pegs` of the peg that holds each whisker bent, or -1.
        """
        if len(angles) != len(self._rods):
            raise InputError(f"Whiskers.feel: give {len(self)} angles, not {len(angles)}.")
        if len(self._arcs) < (most := 5 + len(room.cones) + len(room.pegs)):
            self._arcs, self._nearby = np.empty(most, ARC), np.empty(most, np.int64)
        self._angles[:, -1] = angles
        obstacles = room._box, room._radius, room._cone_table, room._peg_table
        scratch = self._nearby, self._arcs, self._angles, self._held_by
        _sweep(self._rods, self._span, self._buckling, before, after, *obstacles, *scratch)
        samples = self._sampled(self._angles, cycle)
        return samples, self._angles[:, -1].tolist(), self._held_by.tolist()

    def _sampled(self, angles: Array, cycle: int) -> Array:
        """Return the bytes that the sensors report of these bends, whiskers × samples."""
        samples = np.empty(angles.shape, np.uint8)
        _digitise(angles, self._gains, self._noise, self._key, cycle, samples)
        return samples

    def shapes(self, pose: Pose, angles: Sequence[float]) -> list[Line]:
        """Return a line from the base to the tip of each whisker, for a device's `scene`."""
        lines = []
        for (ahead, left, length, bearing, _), bend in zip(
            self._rods.tolist(), angles, strict=True
        ):
            base = to_room(pose, ahead, left)
            tip = to_room((*base, pose[2] + bearing + bend), length, 0.0)
            lines.append(Line([base, tip], "#c8ced8"))
        return lines


@kernel
def _sweep(
    rods: Array,
    span: float,
    buckling: float,
    before: Pose,
    after: Pose,
    box: Box,
    radius: float,
    cones: Array,
    pegs: Array,
    nearby: Array,
    arcs: Array,
    angles: Array,
    held_by: Array,
) -> None:
    """Fill `angles`, whiskers × samples, and `held_by`. No tip is beyond `span` from the body.

    The last column of `angles` comes in as the bends at `before`.
    """
    # Most pegs are far away, so list once those that any whisker could touch during this move.
    within, near = span + math.hypot(after[0] - before[0], after[1] - before[1]), 0
    for index, peg in enumerate(pegs):
        if (peg.x - after[0]) ** 2 + (peg.y - after[1]) ** 2 <= (within + peg.length) ** 2:
            nearby[near] = index
            near += 1
    samples = angles.shape[1]
    turn = _wrapped(after[2] - before[2])
    for sample in range(samples):
        share = (sample + 1) / samples
        body_x = before[0] + share * (after[0] - before[0])
        body_y = before[1] + share * (after[1] - before[1])
        heading = before[2] + share * turn
        cosine, sine = math.cos(heading), math.sin(heading)
        for index, rod in enumerate(rods):
            x = body_x + cosine * rod.x - sine * rod.y
            y = body_y + sine * rod.x + cosine * rod.y
            rest = heading + rod.bearing
            count = _block_by_walls(arcs, (x, y, rest), rod.length, box, radius)
            angle = _buckled(arcs[:count], angles[index, sample - 1], buckling)
            count = _block_by_cones(arcs, count, (x, y, rest), rod.length, cones)
            for peg in nearby[:near]:
                if pegs[peg].level == rod.level:
                    count = _block_by_peg(arcs, count, (x, y, rest), rod.length, pegs, peg)
            angles[index, sample], held_by[index] = _settle(arcs[:count], angle)


# Each of the next three appends to `arcs` what blocks one whisker, and returns their new count.
# `base` is the whisker's place and resting direction in the room, and `reach` its length.


@kernel
def _block_by_walls(arcs: Array, base: Pose, reach: float, box: Box, radius: float) -> int:
    (x, y, rest), (west, south, east, north), count = base, box, 0
    for quarter, gap in enumerate((east - x, north - y, x - west, y - south)):
        if gap < reach:
            half = math.acos(max(gap, 0.0) / reach)
            count = _block(arcs, count, quarter * math.pi / 2 - rest, half, NO_PEG)
    out = math.hypot(x, y) if radius < math.inf else 0.0
    if out > max(radius - reach, 0.0):
        # The law of cosines gives the angle from the outward direction at which the tip touches.
        cosine = (radius**2 - out**2 - reach**2) / (2 * out * reach)
        half = math.acos(min(max(cosine, -1.0), 1.0))
        count = _block(arcs, count, math.atan2(y, x) - rest, half, NO_PEG)
    return count


@kernel
def _block_by_cones(arcs: Array, count: int, base: Pose, reach: float, cones: Array) -> int:
    x, y, rest = base
    for cone in cones:
        east, north = cone.x - x, cone.y - y
        squared = east**2 + north**2
        if 0 < squared < (reach + cone.radius) ** 2:
            # The whisker touches with its tip, or along a tangent if it is long enough.
            tangent_squared = max(squared - cone.radius**2, 1e-12)
            touch = min(reach, math.sqrt(tangent_squared))
            cosine = (tangent_squared + touch**2) / (2 * math.sqrt(squared) * touch)
            half = math.acos(min(cosine, 1.0))
            count = _block(arcs, count, math.atan2(north, east) - rest, half, NO_PEG)
    return count


@kernel
def _block_by_peg(
    arcs: Array, count: int, base: Pose, reach: float, pegs: Array, index: int
) -> int:
    (x, y, rest), peg = base, pegs[index]
    # Measure along the peg: `gap` from the whisker towards its root, and `aside` to the left.
    east, north, out_x, out_y = peg.x - x, peg.y - y, -peg.along_x, -peg.along_y
    gap, aside = east * out_x + north * out_y, north * out_x - east * out_y
    tip = gap - peg.length
    if tip**2 + aside**2 >= reach**2:
        return count
    deepest = min(gap, math.sqrt(reach**2 - aside**2))
    near, far = math.atan2(aside, tip), math.atan2(aside, deepest)
    middle = math.atan2(out_y, out_x) + (near + far) / 2 - rest
    half = abs(near - far) / 2 + math.atan2(peg.radius, math.hypot(tip, aside))
    return _block(arcs, count, middle, half, index)


@kernel
def _block(arcs: Array, count: int, middle: float, half: float, peg: int) -> int:
    arc, middle = arcs[count], _wrapped(middle)
    arc.low, arc.high, arc.peg = middle - half, middle + half, peg
    return count + 1


@kernel
def _wrapped(angle: float) -> float:
    """Return the same direction as an angle from -π to π."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@kernel
def _buckled(walls: Array, angle: float, limit: float) -> float:
    """Let a whisker flip to the easier side of a wall, once it is held `limit` past the middle."""
    for arc in walls:
        middle = (arc.low + arc.high) / 2
        if arc.low < 0 < arc.high and abs(middle) > limit and angle / middle > 1:
            angle = arc.low if middle > 0 else arc.high
    return angle


@kernel
def _way_out(arcs: Array, angle: float, upwards: bool) -> float:
    """Return the first free direction on one side of `angle`, across arcs that overlap."""
    for _ in range(len(arcs)):
        for arc in arcs:
            if arc.low < angle < arc.high:
                angle = arc.high if upwards else arc.low
    return angle


@kernel
def _settle(arcs: Array, angle: float) -> tuple[float, int]:
    """Return where a whisker comes to lie, and the peg that holds it there."""
    up, down = _way_out(arcs, angle, True), _way_out(arcs, angle, False)
    free = up if up - angle < angle - down else down
    angle, peg = 0.0, NO_PEG
    for arc in arcs:
        if 0 <= angle < arc.high <= free:
            angle, peg = arc.high, arc.peg
        elif free <= arc.low < angle <= 0:
            angle, peg = arc.low, arc.peg
    return angle, peg


@kernel
def _digitise(
    angles: Array, gains: Array, noise: float, key: np.uint64, cycle: int, samples: Array
) -> None:
    """Turn bends into bytes, and add noise: the difference of two uniform random numbers."""
    cycle_key = splitmix64(key, cycle)
    for whisker in range(angles.shape[0]):
        for sample in range(angles.shape[1]):
            bits = splitmix64(cycle_key, whisker * angles.shape[1] + sample)
            triangular = (high_fraction(bits) - low_fraction(bits)) * math.sqrt(6)
            value = REST + gains[whisker] * angles[whisker, sample] + noise * triangular
            samples[whisker, sample] = min(max(math.floor(value + 0.5), 0), 255)

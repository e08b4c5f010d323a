"""The two simulated arrays of whiskers, from their shape to the bytes of a packet."""

import cmath
import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from bbd_mpi import Description, NonNegative, Number, Positive, kernel, random_key
from bbd_mpi.kernels.random import high_share, low_share, stir
from bbd_mpi.parts.body import WHISKER_SHAPE

from .arena import WALLS, Arena, Pegs
from .bending import ARC, NO_PEG, WHISKER, sweep

REST = 128
"""What a straight whisker reads. Bending it backwards lowers the reading."""

Pose = tuple[float, float, float]


class Whisker(Description, frozen=True):
    base: tuple[Number, Number]
    """Metres ahead of the axle, and out to the side."""
    length: Positive
    bearing: Annotated[float, Meta(ge=0, le=180)]
    """Degrees from straight ahead."""
    sensitivity: Number
    """Counts for each degree of bending. A negative value reverses the sensor's polarity."""


class Shape(Description, frozen=True):
    """`[body.whiskers]`: the row of five. The third is the lowest of a column of three."""

    noise: NonNegative
    """The standard deviation of a sample, in counts."""
    buckling: NonNegative
    """Degrees by which a wall can hold a whisker on the harder side before it flips over."""
    front: Whisker
    second: Whisker
    column: Whisker
    fourth: Whisker
    back: Whisker


@kernel
def _digitise(
    angles: np.ndarray,
    gains: np.ndarray,
    noise: float,
    key: np.uint64,
    cycle: int,
    packets: np.ndarray,
) -> None:
    cycle_key = stir(key, cycle)
    for whisker in range(angles.shape[0]):
        for sample in range(angles.shape[1]):
            bits = stir(cycle_key, whisker * angles.shape[1] + sample)
            triangular = (high_share(bits) - low_share(bits)) * math.sqrt(6)
            value = REST + gains[whisker] * angles[whisker, sample] + noise * triangular
            packets[whisker, sample] = min(max(math.floor(value + 0.5), 0), 255)


class Whiskers:
    """Both arrays in one arena. They remember nothing from one call to the next."""

    def __init__(self, shape: Shape, arena: Arena, pegs: Pegs, seed: int) -> None:
        side = [shape.front, shape.second, *[shape.column] * 3, shape.fourth, shape.back]
        rows = (2, 2, 0, 1, 2, 2, 2)
        self._whiskers = np.array(
            [
                (w.base[0], mirror * w.base[1], w.length, mirror * math.radians(w.bearing), row)
                for mirror in (1, -1)
                for w, row in zip(side, rows, strict=True)
            ],
            WHISKER,
        )
        self._gains = np.degrees([-mirror * w.sensitivity for mirror in (1, -1) for w in side])
        self._noise, self._key = shape.noise, random_key(seed, "whiskers")
        peg = (arena.peg_length, arena.peg_radius)
        self._obstacles = (arena.size, pegs.roots, pegs.inward, peg, math.radians(shape.buckling))
        self._arcs = np.empty(len(WALLS) + len(pegs.walls), ARC)
        self._angles = np.zeros(WHISKER_SHAPE)
        self._held_by = np.full(len(self._whiskers), NO_PEG)

    def feel(
        self, before: Pose, after: Pose, angles: list[float], cycle: int
    ) -> tuple[np.ndarray, list[float], list[int]]:
        """Return a move's packets, and then each whisker's angle and the instance that holds it."""
        self._angles[:, -1] = angles
        scratch = (self._arcs, self._angles, self._held_by)
        sweep(self._whiskers, before, after, *self._obstacles, *scratch)
        packets = np.empty(WHISKER_SHAPE, np.uint8)
        _digitise(self._angles, self._gains, self._noise, self._key, cycle, packets)
        return packets, self._angles[:, -1].tolist(), self._held_by.tolist()

    def rods(self, pose: Pose, angles: list[float]) -> list[list[tuple[float, float]]]:
        """Return where each whisker's base and tip are in the arena."""
        centre, facing, rods = complex(*pose[:2]), cmath.rect(1, pose[2]), []
        for (x, y, length, bearing, _), angle in zip(self._whiskers.tolist(), angles, strict=True):
            base = centre + facing * complex(x, y)
            tip = base + facing * cmath.rect(length, bearing + angle)
            rods.append([(base.real, base.imag), (tip.real, tip.imag)])
        return rods

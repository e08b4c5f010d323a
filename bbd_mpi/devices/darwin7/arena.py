"""The black enclosure and the blocks in it. The origin is the middle of the floor."""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from bbd_mpi import Description, NonNegative, Positive, Share

from .patterns import Pattern


class Kind(msgspec.Struct, frozen=True):
    """What a block looks, sounds and tastes like."""

    pattern: Pattern
    good: bool
    beeps: bool = False
    facing: float | None = None
    """If given, the experimenter keeps it turned so that the device will see it at this angle."""


class Block(msgspec.Struct):
    x: float
    y: float
    angle: float
    kind: Kind
    exemplar: int
    """A random number, which picks the details of the pattern."""


class Arena(Description, frozen=True):
    """Lengths are in metres."""

    length: Positive
    width: Positive
    blocks: Annotated[int, Meta(ge=3, le=200)]
    margin: NonNegative
    """From a wall to the nearest place for a block."""
    spacing: NonNegative
    """The distance that the experimenter tries to leave around a new block."""
    slip: Share
    """The most by which a wheel's travel in one cycle differs from the command, as a share."""

    def __post_init__(self) -> None:
        if min(self.length, self.width) <= 2 * self.margin:
            raise ValueError(f"a margin of {self.margin} leaves no room for blocks")

    def distance_to_wall(self, x: float, y: float, direction: float) -> float:
        along = ((x, math.cos(direction), self.length), (y, math.sin(direction), self.width))
        return min(
            (math.copysign(side / 2, rate) - place) / rate for place, rate, side in along if rate
        )


class Cubes(Description, frozen=True):
    """Each pair is for a good block, then a bad one."""

    conductivity: tuple[Share, Share]
    tone: tuple[NonNegative, NonNegative]
    """In hertz."""
    loudness: Share

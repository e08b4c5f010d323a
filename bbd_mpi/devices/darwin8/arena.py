"""The room of Seth et al. 2004, Fig. 4, and the shapes that hang in it.

The origin is the middle of the floor. Wall 0 lies towards positive x and wall 1 opposite.
"""

import math
from typing import Literal, TypeAlias, get_args

import msgspec

from bbd_mpi import Description, NonNegative, Positive, Share
from bbd_mpi.world.camera import Card

Shape: TypeAlias = Literal["red-diamond", "red-square", "green-diamond", "green-square"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
COLOURS = {"red": (220.0, 30.0, 30.0), "green": (30.0, 220.0, 30.0)}
TILTS = {"square": 0.0, "diamond": math.pi / 4}
DIRECTIONS = (1, -1)
"""The sign of x at each wall."""


def distracters(target: Shape) -> tuple[Shape, ...]:
    """Return the shape of the same colour, the one of the same form, and the one unlike it."""
    return tuple(SHAPES[SHAPES.index(target) ^ difference] for difference in (1, 2, 3))


class Pair(msgspec.Struct, frozen=True):
    """What hangs on one wall. Its speaker stands on the target's side."""

    target: Shape
    distracter: Shape
    side: int
    """The sign of the target's y."""


class Arena(Description, frozen=True):
    """Lengths are in metres."""

    depth: Positive
    """Of the explored area, from one pair of shapes towards the other."""
    width: Positive
    margin: Positive
    """From the reflective boundary to the walls."""
    shape_size: Positive
    """The length of a shape's side."""
    shape_spacing: Positive
    """Between the middles of a pair."""
    speaker_offset: NonNegative
    """From the middle of a wall to its speaker."""
    beam: Positive
    """From a wall to its beam."""
    tone_seconds: NonNegative
    tone_frequency: NonNegative
    slip: Share
    """The most by which a wheel's travel in one cycle differs from the command, as a share."""

    @property
    def wall(self) -> float:
        """The distance from the middle to the shapes' walls."""
        return self.depth / 2 + self.margin

    def cards(self, wall: int, pair: Pair) -> tuple[Card, Card]:
        """Return the target and the distracter as the camera sees them."""
        x, y = DIRECTIONS[wall] * self.wall, pair.side * self.shape_spacing / 2
        return self._card(pair.target, x, y), self._card(pair.distracter, x, -y)

    def speaker(self, wall: int, pair: Pair) -> tuple[float, float]:
        """Return the place of a wall's speaker, which is on the target's side."""
        return DIRECTIONS[wall] * self.wall, pair.side * self.speaker_offset

    def _card(self, shape: Shape, x: float, y: float) -> Card:
        colour, form = shape.split("-")
        return Card(x, y, self.shape_size, TILTS[form], *COLOURS[colour])

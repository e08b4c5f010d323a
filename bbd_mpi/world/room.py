"""A room: its walls, the things in it, and how they stop a body.

A room is plain data that never changes. The sensors read it, and so could another simulator.
"""

import functools
import math
from collections.abc import Iterable
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta, structs

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.errors import InputError, warn
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.model.validation import Count, Description, Number, Positive, checked
from bbd_mpi.parts.shapes import Disc, Line, Polygon, Shape
from bbd_mpi.world.chassis import Chassis, require_chassis, to_room, warn_of_degrees

D = TypeVar("D", bound=Description)

Brightness = Annotated[float, Meta(ge=0, le=255)]
Colour: TypeAlias = tuple[Brightness, Brightness, Brightness]
"""Red, green and blue."""
Box: TypeAlias = tuple[float, float, float, float]
"""West, south, east and north: the least x and y, and the greatest."""

EYE_LEVEL = 0.2
"""The default height of a camera, and of the middle of a card."""
_PLAIN = np.ones((1, 1), np.float32)
"""The texture of a card or a tile that is given none."""

# Cones and pegs come by the hundred, so kernels get them as tables with these columns.
_CONE = np.dtype(
    [(name, float) for name in "x y radius height red green blue red2 green2 blue2".split()]  # noqa: SIM905
)
_PEG = np.dtype(
    [(name, float) for name in ("x", "y", "along_x", "along_y", "length", "radius")]
    + [("level", np.int64)]
)


class Card(Description, frozen=True):
    """An upright square, like a poster on a wall. Only the camera senses it, from either side."""

    x: Number
    y: Number
    side: Positive
    colour: Colour
    facing: Number = 0.0
    """The direction of its front. 0 suits an east or west wall, and π/2 a north or south one."""
    angle: Number = 0.0
    """How far it is turned in its own plane, anticlockwise from the front: π/4 makes a diamond."""
    z: Number = EYE_LEVEL
    """The height of its middle."""
    texture: Any = None
    """A picture, rows × columns, from 0 (transparent) to 1 (`colour`)."""


class Tile(Description, frozen=True):
    """A square that lies flat on the floor. Only the camera senses it.

    Where two tiles overlap, neither hides the other: their differences from the floor add up.
    """

    x: Number
    y: Number
    side: Positive
    colour: Colour
    angle: Number = 0.0
    """The heading from which its texture is seen upright."""
    texture: Any = None
    """A picture, rows × columns, from 0 (transparent) to 1 (`colour`)."""


class Cone(Description, frozen=True):
    """An obstacle. The camera sees a cone; the body and the other sensors meet its round foot."""

    x: Number
    y: Number
    radius: Positive
    height: Positive
    colour: Colour
    band: Colour | None = None
    """The colour of a band around it."""


class Peg(Description, frozen=True):
    """A thin rod that sticks out of a wall at x and y. Only whiskers sense it."""

    x: Number
    y: Number
    direction: tuple[Number, Number]
    """A vector from its root towards its tip, such as (0, 1) on a south wall."""
    length: Positive
    radius: Positive
    level: Count = 0
    """Only whiskers of the same level touch it."""


class Room:
    """Things on a floor, and perhaps walls around them. To move a thing, make another room.

    `box` gives straight walls, as west, south, east and north. `radius` gives a round wall about
    the origin. To the camera, walls and floor are one grey: `brightness`, out of 255.
    The attributes `cards`, `tiles`, `cones` and `pegs` list the things, in the order given.
    """

    def __init__(
        self,
        things: Iterable[Card | Tile | Cone | Peg] = (),
        *,
        box: Box | None = None,
        radius: float | None = None,
        brightness: float = 20.0,
    ) -> None:
        if box is not None:
            box = checked(box, tuple[Number, Number, Number, Number], "Room.box")
            if not (box[0] < box[2] and box[1] < box[3]):
                raise InputError(f"Room.box: {box} is empty. Give west, south, east and north.")
            if radius is not None:
                raise InputError("Room: give a box or a radius, not both.")
        self.box = box
        self.radius: float | None = (
            None if radius is None else checked(radius, Positive, "Room.radius")
        )
        if not (isinstance(brightness, float) and 0 <= brightness <= 255):  # `checked` is slower.
            brightness = checked(brightness, Brightness, "Room.brightness")
        self.brightness = brightness
        # For kernels, a missing wall is infinitely far away.
        self._box = box or (-math.inf, -math.inf, math.inf, math.inf)
        self._radius = self.radius or math.inf
        if not isinstance(things, Iterable):
            raise InputError(f"Room takes a list of things, not {things!r:.80}.")
        valid = [validated(thing, Card, Tile, Cone, Peg) for thing in things]
        for thing in valid:
            _warn_of_wrong_units(thing)
        self.cards = tuple([thing for thing in valid if isinstance(thing, Card)])
        self.tiles = tuple([thing for thing in valid if isinstance(thing, Tile)])
        self.cones = tuple([thing for thing in valid if isinstance(thing, Cone)])
        self.pegs = tuple([thing for thing in valid if isinstance(thing, Peg)])
        if any(peg.direction == (0, 0) for peg in self.pegs):
            raise InputError("Peg.direction: (0, 0) points nowhere. Give a vector, such as (0, 1).")

    def confine(self, chassis: Chassis, radius: float = 0.0) -> bool:
        """Push a round body out of the walls and the cones, so that it slides along them.

        Return whether it had to be moved, which is a bump.
        """
        require_chassis(chassis, "Room.confine")
        x, y = chassis.x, chassis.y
        if self.cones:
            x, y = _pushed_clear(x, y, radius, self._cone_table)
        if self.box is not None:
            west, south, east, north = self.box
            if not (west + radius <= x <= east - radius and south + radius <= y <= north - radius):
                x = min(max(x, west + radius), east - radius)
                y = min(max(y, south + radius), north - radius)
        elif self.radius is not None:
            if radius >= self.radius:
                raise InputError(f"A body of radius {radius} does not fit in one of {self.radius}.")
            beyond = max(math.hypot(x, y) / (self.radius - radius), 1)
            x, y = x / beyond, y / beyond
        bumped = x != chassis.x or y != chassis.y
        chassis.x, chassis.y = x, y
        return bumped

    def outline(self) -> list[Shape]:
        """Return the walls from above, for a device's `scene`."""
        if self.radius is not None:
            turns = np.linspace(0, math.tau, 73).tolist()
            return [Line([to_room((0, 0, turn), self.radius, 0) for turn in turns])]
        return [] if self.box is None else [Line(Polygon.box(*self.box).points)]

    def shapes(self) -> list[Shape]:
        """Return the walls and all the things from above, for a device's `scene`."""
        shapes = self.outline()
        shapes += [Polygon.square((t.x, t.y), t.side, t.angle, _css(t.colour)) for t in self.tiles]
        for card in self.cards:
            pose = card.x, card.y, card.facing
            ends = [to_room(pose, 0, end * card.side / 2) for end in (-1, 1)]
            shapes.append(Line(ends, _css(card.colour)))
        for x, y, along_x, along_y, length, *_ in self._peg_table.tolist():
            shapes.append(Line([(x, y), (x + length * along_x, y + length * along_y)]))
        return shapes + [Disc((c.x, c.y), c.radius, _css(c.colour)) for c in self.cones]

    @functools.cached_property
    def _cone_table(self) -> Array:
        rows = [
            (c.x, c.y, c.radius, c.height, *c.colour, *(c.band or c.colour)) for c in self.cones
        ]
        return np.array(rows, _CONE)

    @functools.cached_property
    def _peg_table(self) -> Array:
        rows = []
        for peg in self.pegs:
            along = (part / math.hypot(*peg.direction) for part in peg.direction)
            rows.append((peg.x, peg.y, *along, peg.length, peg.radius, peg.level))
        return np.array(rows, _PEG)


def validated(given: D, *kinds: type[Description]) -> D:
    """Return a copy of a description that was made in Python, checked as a device file's would be.

    Kernels do not check their arguments, and are compiled anew for an int in place of a float.
    """
    if not isinstance(given, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{given!r:.80} is not allowed. Give a {names}.")
    kind, fields = type(given), structs.asdict(given)
    if not isinstance(given, Card | Tile):
        return checked(fields, kind, kind.__name__)
    texture = _as_texture(fields.pop("texture"), kind.__name__)
    return structs.replace(checked(fields, kind, kind.__name__), texture=texture)


def _warn_of_wrong_units(thing: Card | Tile | Cone | Peg) -> None:
    kind = type(thing).__name__
    if isinstance(thing, Card):
        warn_of_degrees(thing.facing, "Card.facing")
    if not isinstance(thing, Peg) and 0 < max(thing.colour) <= 1:
        warn(f"{kind}.colour: {thing.colour} is nearly black. Colours go from 0 to 255.")


def _as_texture(picture: Any, owner: str) -> Floats:
    if picture is None:
        return _PLAIN
    try:
        texture = np.ascontiguousarray(picture, np.float32)
        if texture.ndim == 2 and texture.size and _from_0_to_1(texture):
            return texture
    except (TypeError, ValueError):
        pass
    raise InputError(f"{owner}.texture: give rows × columns of numbers from 0 to 1.")


@kernel
def _from_0_to_1(texture: Floats) -> bool:
    """This is a kernel because a room whose things move is made anew in every cycle."""
    within = True
    for index in range(texture.size):
        within &= bool((texture.flat[index] >= 0) & (texture.flat[index] <= 1))
    return within


def _css(colour: Colour) -> str:
    return "rgb({:.0f} {:.0f} {:.0f})".format(*colour)


@kernel
def _pushed_clear(x: float, y: float, radius: float, cones: Array) -> tuple[float, float]:
    """Return the place, clear of every cone, to which a round body slides."""
    for _ in range(8):  # Leaving one cone can mean entering its neighbour.
        touched = False
        for cone in cones:
            east, north, clearance = x - cone.x, y - cone.y, radius + cone.radius
            squared = east**2 + north**2
            if squared == 0:  # At the very middle no way out is the nearest, so go east.
                x, touched = cone.x + clearance, True
            elif squared < clearance**2:
                factor = clearance / math.sqrt(squared)
                x, y = cone.x + east * factor, cone.y + north * factor
                touched = True
        if not touched:
            break
    return x, y

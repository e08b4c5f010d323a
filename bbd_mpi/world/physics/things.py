"""A room's cards, tiles and cones, written in MJCF.

A MuJoCo model cannot gain or lose a body. So it holds a stock of them, enough for any of the rooms
that may be arranged, and those that are not in use wait under the floor.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from msgspec import structs

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.world.camera import BAND
from bbd_mpi.world.chassis import to_room
from bbd_mpi.world.physics.scenery import numbers, texture, turned
from bbd_mpi.world.room import Card, Cone, Room, Tile

Movable: TypeAlias = Card | Tile | Cone

CONE_SIDES, CONE_ROWS = 8, 20
"""The faces around a cone, and the rows of its texture."""
PAPER = 0.001
"""Half the thickness of a card or a tile."""
STORED = (0.0, 0.0, -1000.0, 1.0, 0.0, 0.0, 0.0)
"""A place that no camera sees."""


class Stock:
    """For each look, as many bodies as any one of the rooms has things that look so."""

    def __init__(self, rooms: Sequence[Room]) -> None:
        samples = {_look(thing): thing for room in rooms for thing in _movables(room)}
        counts: Counter[object] = Counter()
        for room in rooms:
            counts |= Counter(map(_look, _movables(room)))
        self._samples = {f"look-{index}": thing for index, thing in enumerate(samples.values())}
        self._bodies = {
            look: [f"{asset}-{number}" for number in range(counts[look])]
            for look, asset in zip(samples, self._samples, strict=True)
        }

    def assets(self) -> str:
        return "".join(_assets_of(thing, asset) for asset, thing in self._samples.items())

    def bodies(self, cone_mass: float) -> str:
        return "".join(
            _body_of(thing, name, asset, cone_mass)
            for asset, thing in self._samples.items()
            for name in self._bodies[_look(thing)]
        )

    def pictures(self, background: float) -> Iterator[tuple[str, Array]]:
        """Yield each texture's name and picture. What is transparent becomes this grey."""
        return ((asset, _picture_of(thing, background)) for asset, thing in self._samples.items())

    def places(self, room: Room) -> list[tuple[str, tuple[float, ...]]]:
        """Return each body's name, and where it belongs in this room."""
        free, placed = {look: names[::-1] for look, names in self._bodies.items()}, []
        for thing in _movables(room):
            if not (names := free.get(_look(thing))):
                raise InputError("MujocoRoom.arrange: give one of the rooms that it was made with.")
            placed.append((names.pop(), _place(thing)))
        return placed + [(name, STORED) for names in free.values() for name in names]


def _movables(room: Room) -> tuple[Movable, ...]:
    return *room.cards, *room.tiles, *room.cones


def _look(thing: Movable) -> tuple[object, ...]:
    """Return all of a thing but its place. One body can stand for any things that share this."""
    if isinstance(thing, Cone):
        return (structs.replace(thing, x=0.0, y=0.0),)
    return type(thing), thing.side, thing.colour, thing.texture.shape, thing.texture.tobytes()


def _place(thing: Movable) -> tuple[float, ...]:
    """Return the position of a thing's body, and its quaternion."""
    if isinstance(thing, Cone):
        return thing.x, thing.y, 0.0, *turned(0.0)
    if isinstance(thing, Tile):  # The top of a texture is towards the body's y.
        return thing.x, thing.y, PAPER, *turned(thing.angle - math.pi / 2)
    # Turn it in its plane, stand it up, and make it face its way.
    first, second = (thing.facing + math.pi / 2 + sign * thing.angle for sign in (1, -1))
    parts = math.cos(first / 2), math.cos(second / 2), math.sin(second / 2), math.sin(first / 2)
    return thing.x, thing.y, thing.z, *(part / math.sqrt(2) for part in parts)


def _assets_of(thing: Movable, name: str) -> str:
    if isinstance(thing, Cone):
        return texture(name, CONE_ROWS, 1) + _cone_mesh(thing, name)
    return texture(name, *thing.texture.shape)


def _picture_of(thing: Movable, background: float) -> Array:
    """Return the RGB texture of a thing. A cone's runs from its tip to its foot."""
    if isinstance(thing, Cone):
        shares = (np.arange(CONE_ROWS) + 0.5) / CONE_ROWS
        rows = [
            thing.band if thing.band and BAND[0] <= down < BAND[1] else thing.colour
            for down in shares
        ]
        return np.array(rows)[:, None]
    return np.asarray(background + thing.texture[..., None] * np.subtract(thing.colour, background))


def _body_of(thing: Movable, name: str, asset: str, cone_mass: float) -> str:
    """Return a thing's body. A card or a tile stays where it is put, and a cone is loose."""
    if not isinstance(thing, Cone):
        size = numbers(thing.side / 2, thing.side / 2, 2 * PAPER)
        geom = f'<geom type="box" size="{size}" material="{asset}"/>'
        return f'<body name="{name}" mocap="true">{geom}</body>'
    # As in a traffic cone, most of the mass is in the foot.
    inertia = numbers(*(cone_mass * thing.radius**2 * share for share in (0.6, 0.6, 0.5)))
    return f"""
      <body name="{name}"><freejoint/>
        <inertial pos="0 0 {thing.height / 8!r}" mass="{cone_mass!r}" diaginertia="{inertia}"/>
        <geom class="loose" type="mesh" mesh="{asset}" material="{asset}" friction="0.7"/>
      </body>"""


def _cone_mesh(cone: Cone, name: str) -> str:
    turns = (math.tau * side / CONE_SIDES for side in range(CONE_SIDES))
    foot = [value for turn in turns for value in (*to_room((0, 0, turn), cone.radius, 0), 0)]
    sides = [(0, 1 + side, 1 + (side + 1) % CONE_SIDES) for side in range(CONE_SIDES)]
    base = [(1, side + 1, side) for side in range(2, CONE_SIDES)]
    faces = " ".join(str(corner) for face in (*sides, *base) for corner in face)
    return (
        f'<mesh name="{name}" vertex="{numbers(0, 0, cone.height, *foot)}" face="{faces}" '
        f'texcoord="0.5 0.02{" 0.5 0.98" * CONE_SIDES}"/>'
    )

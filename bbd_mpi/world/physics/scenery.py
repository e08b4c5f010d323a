"""A `Room` in three dimensions, written in MJCF: its lamps, floor and walls."""

import math
from collections.abc import Iterable
from typing import Annotated

import numpy as np
from msgspec import Meta

from bbd_mpi.arrays import Array
from bbd_mpi.kernels.random import random_key
from bbd_mpi.model.validation import Description, NonNegative, Positive, Share
from bbd_mpi.world.chassis import to_room
from bbd_mpi.world.imperfections import TEXELS, mottling
from bbd_mpi.world.physics.engine import OUTSIDE
from bbd_mpi.world.room import Box, Brightness, Room

ROUND_WALL_SIDES = 24
PANELS = 4
"""A surface's texture repeats after so many tiles or panels, across and down."""

# What touches what. Two shapes collide if one's `contype` shares a bit with the other's
# `conaffinity`. Bit 1 is the floor's, 2 that of walls and loose things, and 4 that of feelers.
DEFAULTS = """
<default>
  <geom contype="0" conaffinity="0" group="1"/>
  <default class="floor"><geom type="plane" friction="0.01" conaffinity="1" group="0"/></default>
  <default class="wall"><geom type="plane" conaffinity="6" group="0"/></default>
  <default class="peg"><geom type="box" conaffinity="4"/></default>
  <default class="wheel"><geom type="sphere" contype="1" priority="1" group="3" mass="0"/></default>
  <default class="solid"><geom contype="3" priority="1" friction="0.1"/></default>
  <default class="loose"><geom contype="3" conaffinity="2" group="0"/></default>
  <default class="feeler">
    <!-- A contact's stiffness goes by the mass, so a light whisker needs the hardest kind. -->
    <geom contype="4" priority="1" condim="1" solref="0.01 1" solimp="0.98 0.99 0.001"/>
  </default>
</default>
"""
OBSTACLES = np.array([1, 0, 0, 0, 0, 0], np.uint8)
"""The groups of shapes that range sensors find. Cameras see groups 0 to 2."""


class Physics(Description, frozen=True, kw_only=True):
    """`[body.physics]`: what a room and a robot have in MuJoCo, and lack in the plain world."""

    timestep: Annotated[float, Meta(ge=1e-5, le=0.1)]
    """In seconds. It is shortened if need be, to divide the cycle."""
    mass: Positive
    """Of the robot, in kilograms."""
    height: Positive
    """Of its shell. All lengths are in metres."""
    centre_of_mass: Positive
    """Its height."""
    wheel_radius: Positive
    torque: Positive
    """The most that each wheel's motor gives, in newton metres."""
    grip: Positive
    """The coefficient of friction between a tyre and the floor."""
    wall_height: Positive
    panel: Positive
    """The width of the floor's tiles and of the walls' panels."""
    shade: Brightness
    """How bright those are in full light, out of 255."""
    mottling: NonNegative
    """The standard deviation of that."""
    lamp: Share
    """The strength of the lamp that casts shadows."""
    spot: Share
    """That of a spotlight over the middle of the room, which makes the light uneven."""
    ambient: Share
    """That of the light which comes from everywhere."""


def numbers(*values: float) -> str:
    """Return numbers as the value of an MJCF attribute."""
    return " ".join(repr(float(value)) for value in values)


def turned(angle: float) -> tuple[float, float, float, float]:
    """Return the quaternion of a turn about the vertical."""
    return math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)


def bounds(rooms: Iterable[Room]) -> Box:
    """Return a box around the walls. Without walls, one that leaves space around all the things."""
    points = []
    for room in rooms:
        if room.box or room.radius:
            return room.box or (-room._radius, -room._radius, room._radius, room._radius)
        for things in (room.cards, room.tiles, room.cones):
            points += [(thing.x, thing.y) for thing in things]
    low, high = np.min([(0, 0), *points], axis=0) - 2, np.max([(0, 0), *points], axis=0) + 2
    return low[0], low[1], high[0], high[1]


def settings(physics: Physics, box: Box) -> str:
    """Return the options. Shadows and round shapes are coarse, which saves most of the drawing."""
    west, south, east, north = box
    extent, centre = (
        math.hypot(east - west, north - south),
        ((west + east) / 2, (south + north) / 2),
    )
    return f"""
      <compiler angle="radian"/>
      <option timestep="{physics.timestep!r}" integrator="implicitfast"/>
      <statistic extent="{extent!r}" center="{numbers(*centre, 0)}"/>
      <visual>
        <headlight ambient="{numbers(*[physics.ambient] * 3)}"
                   diffuse="0 0 0" specular="0 0 0"/>
        <map znear="{0.02 / extent!r}" zfar="4" shadowclip="0.55"/>
        <quality shadowsize="512" offsamples="4" numslices="12" numstacks="4" numquads="1"/>
      </visual>
      {DEFAULTS}"""


def outside_camera(box: Box, distance: float | None) -> str:
    """Return the film's camera. It shows the whole room, or keeps a `distance` from its body."""
    west, south, east, north = box
    if distance is None:
        far = max(east - west, 1.1 * (north - south))
        at = numbers((west + east) / 2, (south + north) / 2 - 0.72 * far, 0.5 * far)
        return f'<camera name="{OUTSIDE}" pos="{at}" xyaxes="1 0 0 0 0.53 0.85"/>'
    at, axes = numbers(*(distance * n for n in (-0.45, -0.6, 0.66))), "0.8 -0.6 0 0.396 0.528 0.75"
    return f'<camera name="{OUTSIDE}" mode="track" pos="{at}" xyaxes="{axes}"/>'


def shell(room: Room, box: Box, physics: Physics) -> str:
    """Return the lamps, the floor and the walls. A wall is seen only from within."""
    west, south, east, north = box
    x, y, across, up = (west + east) / 2, (south + north) / 2, east - west, north - south
    high = max(physics.wall_height, math.hypot(across, up) / 2)
    lamp, spot = numbers(*[physics.lamp] * 3), numbers(*[physics.spot] * 3)
    # OpenGL lights only the corners of a face, so the floor is divided into a few.
    floor = (across / 2, up / 2) if room.box or room.radius else (3 * across, 3 * across)
    parts = [
        f'<light type="directional" pos="{numbers(x - 0.4 * high, y + 0.3 * high, high)}" '
        f'dir="0.4 -0.3 -1" diffuse="{lamp}" specular="0 0 0"/>',
        f'<light pos="{numbers(x, y, high)}" dir="0 0 -1" cutoff="80" exponent="2" '
        f'diffuse="{spot}" specular="0 0 0" castshadow="false"/>',
        f'<geom name="floor" class="floor" material="floor" pos="{numbers(x, y, 0)}" '
        f'size="{numbers(*floor, max(floor) / 2)}"/>',
    ]
    for wall_x, wall_y, inward, length in _walls(room):
        axes = numbers(-math.sin(inward), math.cos(inward), 0, 0, 0, 1)
        half = physics.wall_height / 2
        parts.append(
            f'<geom class="wall" material="wall" pos="{numbers(wall_x, wall_y, half)}" '
            f'xyaxes="{axes}" size="{numbers(length / 2, half, length / 3)}"/>'
        )
    return "\n".join(parts)


def _walls(room: Room) -> list[tuple[float, float, float, float]]:
    """Return each wall's middle, the direction into the room, and its length."""
    if room.box is not None:
        west, south, east, north = room.box
        x, y, across, up = (west + east) / 2, (south + north) / 2, east - west, north - south
        middles = (west, y), (x, south), (east, y), (x, north)
        return [(*at, n * math.pi / 2, across if n % 2 else up) for n, at in enumerate(middles)]
    if room.radius is None:
        return []
    length = 2 * room.radius * math.tan(math.pi / ROUND_WALL_SIDES)
    inward = (math.tau * side / ROUND_WALL_SIDES for side in range(ROUND_WALL_SIDES))
    return [(*to_room((0, 0, turn), -room.radius, 0), turn, length) for turn in inward]


def surface(name: str, physics: Physics, extra_mottling: float, seed: int) -> Array:
    """Return the texture of the floor or the walls: mottled panels, each of its own shade."""
    key, width = random_key(seed, "surface", name), TEXELS // PANELS
    specks = mottling(key)
    panels = np.kron(specks[::width, ::width], np.ones((width, width)))
    spread = math.hypot(physics.mottling, extra_mottling)
    grey = physics.shade + spread * (specks + panels) / math.sqrt(2)
    seams = np.arange(TEXELS) % width < 2
    grey[seams] *= 0.6
    grey[:, seams] *= 0.6
    return np.asarray(grey[..., None])


def texture(name: str, rows: int, columns: int, repeat: float | None = None) -> str:
    """Return a blank texture for `Engine.paint`, and a material of that name which shows it.

    With `repeat`, it is tiled every so many metres. Without, it is stretched over a face.
    """
    tiling = "" if repeat is None else f'texuniform="true" texrepeat="{numbers(*[2 / repeat] * 2)}"'
    return (
        f'<texture name="{name}" type="2d" builtin="flat" height="{rows}" width="{columns}"/>'
        f'<material name="{name}" texture="{name}" specular="0" {tiling}/>'
    )

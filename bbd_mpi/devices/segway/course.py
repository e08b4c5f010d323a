"""The lanes of cones (Fig. 4B). Each starts at the origin, along x, and makes an S."""

import functools
import math
from typing import Annotated, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from msgspec import Meta

from bbd_mpi import Description

Name: TypeAlias = Literal["gradual", "middle", "sharp"]
COURSES: tuple[Name, ...] = get_args(Name)
STEP = 0.02
"""The metres between the points of a centre line."""

Length = Annotated[float, Meta(ge=0, le=100)]
Size = Annotated[float, Meta(ge=0.02, le=100)]
Bend = Annotated[float, Meta(ge=0, le=120)]


class Lane(Description, frozen=True):
    """Lengths are in metres, and bends in degrees."""

    width: Size
    """Between the feet of the cones."""
    length: Size
    """Of the part that holds the two bends."""
    run_in: Length
    """The straight from the start to that part."""
    run_out: Length
    """The straight beyond the finish, which is seen and never driven."""
    radius: Size
    """Of the centre line in a bend."""
    gradual: Bend
    middle: Bend
    sharp: Bend
    cone_radius: Size
    cone_height: Size
    cone_gap: Length

    def __post_init__(self) -> None:
        if self.radius <= self.width / 2 + self.cone_radius:
            raise ValueError(f"a radius of {self.radius} leaves no room for the inner cones")
        if 2 * self.radius * math.radians(max(getattr(self, c) for c in COURSES)) > self.length:
            raise ValueError(f"two bends do not fit in a length of {self.length}")

    @property
    def finish(self) -> float:
        return self.run_in + self.length


class Course(NamedTuple):
    centre: np.ndarray
    """Rows of x and y, `STEP` apart."""
    cones: np.ndarray
    """Rows of x and y."""
    bends: tuple[tuple[float, float], ...]
    """The distances along the centre line at which each bend starts and ends."""


@functools.cache
def lay_out(lane: Lane, name: Name, mirrored: bool) -> Course:
    """Return a course that bends left and then right, or its mirror image."""
    angle = math.radians(getattr(lane, name))
    arc = lane.radius * angle
    straight = (lane.length - 2 * arc) / 3
    corners = lane.run_in + np.cumsum([straight, arc, straight, arc])
    along = np.arange(0, lane.finish + lane.run_out + 2 * STEP, STEP)
    heading = np.interp(along, corners, [0, angle, angle, 0]) * (-1 if mirrored else 1)
    forward = np.exp(1j * heading)
    centre = STEP * (np.cumsum(forward) - forward)
    offset = 1j * forward * (lane.width / 2 + lane.cone_radius)
    pitch = 2 * lane.cone_radius + lane.cone_gap
    cones = np.concatenate([_spaced(centre + side * offset, pitch) for side in (1, -1)])
    first, second = corners.reshape(2, 2).tolist()
    return Course(_points(centre), _points(cones), (tuple(first), tuple(second)))


def _spaced(line: np.ndarray, pitch: float) -> np.ndarray:
    along = np.cumsum(np.abs(np.diff(line, prepend=line[0])))
    return np.asarray(np.interp(np.arange(0, along[-1], pitch), along, line))


def _points(line: np.ndarray) -> np.ndarray:
    return np.column_stack([line.real, line.imag])

"""What the camera sees: orange cones with a white band, on a grey floor."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from bbd_mpi import kernel
from bbd_mpi.world.camera import Camera, Lens, Pose, expose

from .course import Lane, Size

FLOOR = 90.0
ORANGE, WHITE = (250.0, 110.0, 20.0), (230.0, 230.0, 230.0)
BAND = (0.3, 0.5)
"""Where the white band lies, as shares of the way from the tip to the foot."""
NEAREST = 0.1
"""A cone whose tip is less than this many metres ahead is beside the camera, and not drawn."""


class MountedLens(Lens, frozen=True):
    height: Size
    """Above the middle of the body's footprint, in metres."""
    tilt: Annotated[float, Meta(ge=0, le=45)]
    """Downwards, in degrees."""


class ConeCamera(Camera):
    def __init__(self, lens: MountedLens, lane: Lane, seed: int) -> None:
        super().__init__(lens, seed)
        self._optics = (lens.half_width, lens.height, math.radians(lens.tilt))
        self._cone = (lane.cone_radius, lane.cone_height)

    def see_cones(self, pose: Pose, cones: np.ndarray, cycle: int) -> np.ndarray:
        """Return a new frame. Its noise depends only on the seed and the cycle."""
        east, north = cones[:, 0] - pose[0], cones[:, 1] - pose[1]
        far_first = np.argsort(east * east + north * north, kind="stable")[::-1].copy()
        self._light.fill(FLOOR)
        _paint_cones(pose, self._optics, self._cone, cones, far_first, self._light)
        frame = np.empty(self._light.shape, np.uint8)
        expose(self._light.ravel(), 255.0 * self.lens.noise, self._key, cycle, frame.ravel())
        return frame


@kernel
def _paint_cones(
    pose: Pose,
    optics: tuple[float, float, float],
    cone: tuple[float, float],
    cones: np.ndarray,
    order: np.ndarray,
    light: np.ndarray,
) -> None:
    """Project each cone's tip and foot through a pinhole."""
    (x, y, heading), (half_width, height, tilt), (radius, tall) = pose, optics, cone
    rows, columns, _ = light.shape
    focal, cosine, sine = columns / 2 / half_width, math.cos(tilt), math.sin(tilt)
    for index in order:
        east, north = cones[index, 0] - x, cones[index, 1] - y
        ahead = east * math.cos(heading) + north * math.sin(heading)
        right = east * math.sin(heading) - north * math.cos(heading)
        if ahead * cosine + (height - tall) * sine < NEAREST:
            continue
        at_tip = focal / (ahead * cosine + (height - tall) * sine)
        at_foot = focal / (ahead * cosine + height * sine)
        top = rows / 2 + at_tip * ((height - tall) * cosine - ahead * sine)
        bottom = rows / 2 + at_foot * (height * cosine - ahead * sine)
        tip, foot = columns / 2 + at_tip * right, columns / 2 + at_foot * right
        if bottom > top:
            _paint_cone(tip, top, foot, bottom, at_foot * radius, light)


@kernel
def _paint_cone(
    tip: float, top: float, foot: float, bottom: float, spread: float, light: np.ndarray
) -> None:
    """Paint a triangle that darkens towards its sides. An edge pixel takes the share covered."""
    rows, columns, _ = light.shape
    tall = bottom - top
    for row in range(max(int(top), 0), min(int(bottom) + 1, rows)):
        down = min(max((row + 0.5 - top) / tall, 0.01), 1.0)
        middle, half = tip + down * (foot - tip), down * spread
        in_row, steepness = _overlap(row, top, bottom), 1 / (half + 0.5)
        white = _overlap(row, top + BAND[0] * tall, top + BAND[1] * tall)
        for column in range(max(int(middle - half), 0), min(int(middle + half) + 1, columns)):
            cover = in_row * _overlap(column, middle - half, middle + half)
            shade = 1 - 0.6 * min(((column + 0.5 - middle) * steepness) ** 2, 1.0)
            for colour in range(3):
                own = shade * (ORANGE[colour] + white * (WHITE[colour] - ORANGE[colour]))
                light[row, column, colour] += cover * (own - light[row, column, colour])


@kernel
def _overlap(pixel: int, first: float, last: float) -> float:
    return max(min(pixel + 1.0, last) - max(float(pixel), first), 0.0)

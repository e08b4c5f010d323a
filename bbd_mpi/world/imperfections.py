"""What a real room and a real lens do to a simulated camera's picture, by its `Perturbations`.

In the order in which light meets them: surfaces are mottled and greyed, the lamp has a brightness
and a colour, the lens blurs and darkens the corners, and the sensor adds its black level.
"""

import math
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Floats
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.random import random_key, random_uniform
from bbd_mpi.parts.perturbations import PLAIN, Perturbations
from bbd_mpi.world.chassis import Pose
from bbd_mpi.world.room import Box, Room

Optics: TypeAlias = tuple[float, float, float]
"""`Lens.half_width`, the camera's height, and its tilt."""

MIDDLE_GREY = 128.0
CELLS = 256
"""The texture is a square of this many random values across, which repeats."""
FLOOR_GRAIN = 0.1
"""A cell's width on the floor, as a share of the camera's height. It is then some pixels wide."""
WALL_GRAIN, BACKDROP_GRAIN = 0.15, 0.75
"""A cell's width on a wall and on the backdrop, in metres."""
HORIZON = 20.0
"""A room without walls gets a round backdrop, this many metres from its origin."""
_ON_PIXELS = (
    "brightness",
    "later_brightness",
    "colour_cast",
    "black_level",
    "greying",
    "vignetting",
)


class Imperfections:
    """Changes the light that falls on a camera of this `shape`. The plain ones do nothing."""

    APPLIED = (*_ON_PIXELS, "texture", "blur")

    def __init__(self, drawn: Perturbations, shape: tuple[int, int], seed: int) -> None:
        self._drawn = drawn
        self._gains: list[Floats] = []
        """What multiplies each pixel's colours, in the first light and in the later."""
        if any(getattr(drawn, name) != getattr(PLAIN, name) for name in _ON_PIXELS):
            rows, columns = (np.arange(side) - (side - 1) / 2 for side in shape)
            squared = np.add.outer(rows**2, columns**2)
            passed = 1 - drawn.vignetting * squared / (squared.max() or 1)
            tinted = np.multiply.outer(passed, drawn.colour_cast)
            lamps = drawn.brightness, drawn.later_brightness
            self._gains = [(lamp * tinted).astype(np.float32) for lamp in lamps]
        if drawn.texture:
            self._cells = np.empty((CELLS, CELLS), np.float32)
            _fill_texture(random_key(seed, "texture"), drawn.texture, self._cells)
        if drawn.blur:
            reach = math.ceil(3 * drawn.blur)
            taps = [
                math.exp(-0.5 * (at / max(drawn.blur, 0.01)) ** 2)
                for at in range(-reach, reach + 1)
            ]
            self._taps = (np.array(taps) / math.fsum(taps)).astype(np.float32)
            self._scratch = np.empty((*shape, 3), np.float32)

    def mottle(self, eye: Pose, optics: Optics, room: Room, light: Floats) -> None:
        """Add the texture to a picture of the bare room."""
        if self._drawn.texture:
            radius = math.inf if room.box else room.radius or HORIZON
            _paint_texture(eye, optics, room._box, radius, self._cells, light)

    def degrade(self, light: Floats, later: bool) -> None:
        """Apply all the rest to the finished picture, before the sensor's noise."""
        drawn = self._drawn
        if self._gains:
            offset = drawn.black_level - PLAIN.black_level
            _relight(light.ravel(), drawn.greying, self._gains[bool(later)].ravel(), offset)
        if drawn.blur:
            rows = len(light)
            _blur(light.reshape(1, rows, -1), self._taps, self._scratch.reshape(1, rows, -1))
            _blur(self._scratch, self._taps, light)


@kernel
def _fill_texture(key: np.uint64, deviation: float, cells: Floats) -> None:
    """Interpolating between four cells leaves two thirds of their deviation, so add a half."""
    for row in range(CELLS):
        for column in range(CELLS):
            unit = (2 * random_uniform(key, row, column) - 1) * math.sqrt(3)
            cells[row, column] = 1.5 * deviation * unit


@kernel
def _paint_texture(
    eye: Pose, optics: Optics, box: Box, radius: float, cells: Floats, light: Floats
) -> None:
    """Follow each pixel's ray to the floor or to a wall, and add the texture that lies there."""
    (x, y, heading), (half_width, height, tilt) = eye, optics
    rows, columns, _ = light.shape
    pitch, cosine, sine = 2 * half_width / columns, math.cos(heading), math.sin(heading)
    grain = FLOOR_GRAIN * height
    for row in range(rows):
        down = (row + 0.5 - rows / 2) * pitch
        forward = math.cos(tilt) - down * math.sin(tilt)
        fall = math.sin(tilt) + down * math.cos(tilt)
        to_floor = height / fall if fall > 0 else math.inf
        # Where a pixel covers many cells, they average out.
        fading = min(grain / (to_floor * pitch), 1.0)
        for column in range(columns):
            right = (column + 0.5 - columns / 2) * pitch
            east, north = forward * cosine + right * sine, forward * sine - right * cosine
            depth = _to_wall(x, y, east, north, box, radius)
            if to_floor <= depth:
                value = fading * _sample(
                    cells, (x + to_floor * east) / grain, (y + to_floor * north) / grain
                )
            else:
                wall_x, wall_y = x + depth * east, y + depth * north
                along = (
                    wall_x + wall_y if radius == math.inf else radius * math.atan2(wall_y, wall_x)
                )
                size = BACKDROP_GRAIN if radius == HORIZON else WALL_GRAIN
                value = _sample(cells, along / size, (height - depth * fall) / size)
            for channel in range(3):
                light[row, column, channel] += value


@kernel
def _to_wall(x: float, y: float, east: float, north: float, box: Box, radius: float) -> float:
    """Return the multiple of a ray, from inside a room, that reaches its wall."""
    if radius < math.inf:
        squared, along = east**2 + north**2, x * east + y * north
        return (
            math.sqrt(max(along**2 + squared * (radius**2 - x**2 - y**2), 0.0)) - along
        ) / squared
    across = ((box[2] if east > 0 else box[0]) - x) / east if east else math.inf
    return min(across, ((box[3] if north > 0 else box[1]) - y) / north if north else math.inf)


@kernel
def _sample(cells: Floats, across: float, down: float) -> float:
    """Return the texture at a place, in cells, from the four cells around it."""
    if not abs(across) + abs(down) < 1e9:
        return 0.0
    column, row = math.floor(across), math.floor(down)
    right, below = across - column, down - row
    left_column, right_column = column % CELLS, (column + 1) % CELLS
    upper, lower = cells[row % CELLS], cells[(row + 1) % CELLS]
    top = upper[left_column] + right * (upper[right_column] - upper[left_column])
    bottom = lower[left_column] + right * (lower[right_column] - lower[left_column])
    return float(top + below * (bottom - top))


@kernel
def _relight(light: Floats, greying: float, gains: Floats, offset: float) -> None:
    kept, grey, black = (
        np.float32(1 - greying),
        np.float32(greying * MIDDLE_GREY),
        np.float32(offset),
    )
    for at in range(light.size):
        light.flat[at] = (kept * light.flat[at] + grey) * gains.flat[at] + black


@kernel
def _blur(source: Floats, taps: Floats, target: Floats) -> None:
    """Convolve along the middle one of three axes. Beyond its ends, the last values repeat."""
    lines, length, depth = source.shape
    reach = taps.size // 2
    for line in range(lines):
        for at in range(length):
            out = target[line, at]
            for index in range(depth):
                out[index] = 0.0
            for tap in range(taps.size):
                near = source[line, min(max(at + tap - reach, 0), length - 1)]
                for index in range(depth):
                    out[index] += taps[tap] * near[index]

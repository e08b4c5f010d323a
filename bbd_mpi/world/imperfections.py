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
TEXELS, GRAIN = 256, 4
"""The texture is a repeating square of so many values across. A speck is GRAIN of them wide."""
FLOOR_SPECK = 0.1
"""A speck's width on the floor, as a share of the camera's height. It is then some pixels wide."""
WALL_SPECK, BACKDROP_SPECK = 0.15, 1.0
"""A speck's width on a wall and on the backdrop, in metres."""
BACKDROP = (-30.0, -30.0, 30.0, 30.0)
"""What the camera sees beyond the floor of a room without walls."""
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
            self._texture = mottling(random_key(seed, "texture"), drawn.texture)
        if drawn.blur:
            reach = math.ceil(3 * drawn.blur)
            taps = [
                math.exp(-0.5 * (at / max(drawn.blur, 0.01)) ** 2)
                for at in range(-reach, reach + 1)
            ]
            self._taps = (np.array(taps) / math.fsum(taps)).astype(np.float32)
            self._line = np.empty(3 * (shape[1] + 2 * reach), np.float32)
            self._sharp = np.empty((shape[0], 3 * shape[1]), np.float32)

    def mottle(self, eye: Pose, optics: Optics, room: Room, light: Floats) -> None:
        """Add the texture to a picture of the bare room."""
        if self._drawn.texture:
            speck = WALL_SPECK if room.box or room.radius else BACKDROP_SPECK
            walls = room.box or BACKDROP, room._radius, speck
            _paint_texture(eye, optics, *walls, self._texture, light)

    def degrade(self, light: Floats, later: bool) -> None:
        """Apply all the rest to the finished picture, before the sensor's noise."""
        drawn = self._drawn
        if self._gains:
            offset = drawn.black_level - PLAIN.black_level
            _relight(light.ravel(), drawn.greying, self._gains[bool(later)].ravel(), offset)
        if drawn.blur:
            rows = light.reshape(self._sharp.shape)
            self._sharp[:] = rows
            _blur(self._sharp, self._taps, self._line, rows)


def mottling(key: np.uint64, deviation: float = 1.0) -> Floats:
    """Return a square of random specks around 0, with this standard deviation. It tiles."""
    texture = np.empty((TEXELS, TEXELS), np.float32)
    _fill_texture(key, texture)
    texture *= deviation / texture.std(dtype=np.float64).round(6)
    return texture


@kernel
def _fill_texture(key: np.uint64, texture: Floats) -> None:
    """Draw a value at every GRAIN-th row and column, and interpolate between them."""
    specks = TEXELS // GRAIN
    for row in range(TEXELS):
        for column in range(TEXELS):
            value = 0.0
            for down in range(2):
                for across in range(2):
                    near = (row // GRAIN + down) % specks, (column // GRAIN + across) % specks
                    weight = abs(1 - down - row % GRAIN / GRAIN) * abs(
                        1 - across - column % GRAIN / GRAIN
                    )
                    value += weight * (random_uniform(key, near[0], near[1]) - 0.5)
            texture[row, column] = value


@kernel
def _paint_texture(
    eye: Pose, optics: Optics, box: Box, radius: float, speck: float, texture: Floats, light: Floats
) -> None:
    """Follow each pixel's ray to the floor or to a wall, and add the texture that lies there."""
    (x, y, heading), (half_width, height, tilt) = eye, optics
    rows, columns, _ = light.shape
    pitch, cosine, sine = 2 * half_width / columns, math.cos(heading), math.sin(heading)
    on_floor, on_wall = GRAIN / (FLOOR_SPECK * height), GRAIN / speck  # Texels to a metre.
    for row in range(rows):
        down = (row + 0.5 - rows / 2) * pitch
        forward = math.cos(tilt) - down * math.sin(tilt)
        fall = math.sin(tilt) + down * math.cos(tilt)
        to_floor = height / max(fall, 1e-6)
        # Where a pixel covers many specks, they average out.
        fading = min(FLOOR_SPECK * height / (to_floor * pitch), 1.0)
        for column in range(columns):
            right = (column + 0.5 - columns / 2) * pitch
            east, north = forward * cosine + right * sine, forward * sine - right * cosine
            hit_x, hit_y = x + to_floor * east, y + to_floor * north
            within = box[0] < hit_x < box[2] and box[1] < hit_y < box[3]
            if within and hit_x**2 + hit_y**2 < radius**2:
                value = fading * _texel(texture, hit_x * on_floor, hit_y * on_floor)
            else:
                depth = _to_wall(x, y, east, north, box, radius)
                hit_x, hit_y = x + depth * east, y + depth * north
                along = hit_x + hit_y if radius == math.inf else radius * math.atan2(hit_y, hit_x)
                value = _texel(texture, along * on_wall, (height - depth * fall) * on_wall)
            for channel in range(3):
                light[np.uint64(row), np.uint64(column), channel] += value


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
def _texel(texture: Floats, across: float, down: float) -> float:
    """Return the texture at any place. The large offset makes `int` round down, and not to 0."""
    row, column = int(down + 2.0**30) & (TEXELS - 1), int(across + 2.0**30) & (TEXELS - 1)
    return float(texture[row, column])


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
def _blur(sharp: Floats, taps: Floats, line: Floats, blurred: Floats) -> None:
    """Convolve rows of RGB values down into `line`, and that across. The edges repeat outwards."""
    rows, width = sharp.shape
    margin = 3 * (taps.size // 2)
    for row in range(rows):
        line.fill(0)
        for tap in range(taps.size):
            near = min(max(row + tap - taps.size // 2, 0), rows - 1)
            _add_scaled(line[margin:], taps[tap], sharp[near], width)
        for at in range(margin):
            line[at] = line[margin + at % 3]
            line[margin + width + at] = line[margin + width - 3 + at % 3]
        blurred[row].fill(0)
        for tap in range(taps.size):
            _add_scaled(blurred[row], taps[tap], line[3 * tap :], width)


@kernel
def _add_scaled(total: Floats, factor: np.float32, values: Floats, count: int) -> None:
    for at in range(count):
        total[at] += factor * values[at]

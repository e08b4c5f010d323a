"""A simulated colour camera that sees flat squares hung at its own height in a dark room."""

import math
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from bbd_mpi.arrays import Array, Floats, Image
from bbd_mpi.bodies.body import FRAME_SHAPE
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.random import random_key, stir
from bbd_mpi.model.validation import Description, Share

BACKGROUND = 20.0
"""The brightness of black walls, out of 255."""

Pose = tuple[float, float, float]


class Lens(Description, frozen=True):
    field_of_view: Annotated[float, Meta(ge=10, le=150)]
    """From the left edge to the right, in degrees."""
    noise: Share
    """The standard deviation of each pixel and colour, as a share of full scale."""

    @property
    def half_width(self) -> float:
        """Half the width of the view, one metre ahead."""
        return math.tan(math.radians(self.field_of_view) / 2)

    def position(self, pose: Pose, x: float, y: float) -> float:
        """Return where a point appears, from -1 (left edge) to 1 (right), or NaN if behind."""
        east, north, cosine, sine = x - pose[0], y - pose[1], math.cos(pose[2]), math.sin(pose[2])
        ahead, right = east * cosine + north * sine, east * sine - north * cosine
        return right / ahead / self.half_width if ahead > 0 else math.nan


class Card(NamedTuple):
    """A square that hangs in a plane of constant x."""

    x: float
    y: float
    side: float
    tilt: float
    """In radians: π/4 makes it a diamond."""
    red: float
    green: float
    blue: float


class Camera:
    """Renders frames at their averaged size: a pixel on an edge takes the share that is covered."""

    def __init__(self, lens: Lens, seed: int) -> None:
        self.lens = lens
        self._key = random_key(seed, "camera")
        self._light = np.empty((*FRAME_SHAPE, 3), np.float32)

    def see(self, pose: Pose, cards: Iterable[Card], cycle: int) -> Image:
        """Return a new frame. Its noise depends only on the seed and the cycle."""
        self._light.fill(BACKGROUND)
        for card in cards:
            _paint(*pose, self.lens.half_width, np.array(card, np.float64), self._light)
        frame = np.empty(self._light.shape, np.uint8)
        expose(self._light.ravel(), 255.0 * self.lens.noise, self._key, cycle, frame.ravel())
        return frame


@kernel
def _paint(
    x: float, y: float, heading: float, half_width: float, card: Array, light: Floats
) -> None:
    rows, columns, _ = light.shape
    pitch = 2 * half_width / columns
    cosine, sine = math.cos(card[3]), math.sin(card[3])
    for column in range(columns):
        right = (column + 0.5 - columns / 2) * pitch
        ray_x = math.cos(heading) + right * math.sin(heading)
        ray_y = math.sin(heading) - right * math.cos(heading)
        if ray_x * (card[0] - x) <= 0:
            continue
        depth = (card[0] - x) / ray_x
        across = y + depth * ray_y - card[1]
        if abs(across) > card[2]:
            continue
        # A pixel's footprint on the wall, and its extent along each of the card's two axes.
        tall, wide = depth * pitch, depth * pitch / abs(ray_x)
        first_blur = math.hypot(wide * cosine, tall * sine)
        second_blur = math.hypot(wide * sine, tall * cosine)
        for row in range(rows):
            up = (rows / 2 - row - 0.5) * tall
            first = (card[2] / 2 - abs(across * cosine + up * sine)) / first_blur
            second = (card[2] / 2 - abs(up * cosine - across * sine)) / second_blur
            if first > -0.5 and second > -0.5:
                cover = min(first + 0.5, 1.0) * min(second + 0.5, 1.0)
                for colour in range(3):
                    behind = light[row, column, colour]
                    light[row, column, colour] = behind + cover * (card[4 + colour] - behind)


@kernel
def expose(light: Floats, noise: float, key: np.uint64, cycle: int, frame: Image) -> None:
    """Add noise and round. The difference of two random bytes has a triangular distribution."""
    cycle_key = stir(key, cycle)
    per_step = np.float32(noise * math.sqrt(6) / 256)
    for group in range(light.size // 4):
        bits = np.int64(stir(cycle_key, group))
        for part in range(4):
            steps = ((bits >> 16 * part) & 255) - ((bits >> 16 * part + 8) & 255)
            value = light[4 * group + part] + per_step * np.float32(steps) + np.float32(0.5)
            frame[4 * group + part] = min(max(int(value), 0), 255)

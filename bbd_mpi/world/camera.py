"""A simulated colour camera that sees flat squares hung at its own height in a dark room."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from bbd_mpi.arrays import Array, Floats, Image
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.random import random_key, stir
from bbd_mpi.model.validation import Description, Share
from bbd_mpi.parts.body import FRAME_SHAPE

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


class GrowingLens(Lens, frozen=True):
    scales: bool = False
    """Whether `--scale` multiplies the frame's height and width, in the same field of view."""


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

    def __init__(self, lens: Lens, seed: int, shape: tuple[int, int] = FRAME_SHAPE) -> None:
        self.lens = lens
        self._half_width, self._noise = lens.half_width, 255.0 * lens.noise
        self._key = random_key(seed, "camera")
        self._light = np.empty((*shape, 3), np.float32)

    def see(self, pose: Pose, cards: Sequence[Card] | Array, cycle: int) -> Image:
        """Return a new frame. Its noise depends only on the seed and the cycle.

        Later cards cover earlier ones. An array with a row for each card is the quicker to pass.
        """
        if not isinstance(cards, np.ndarray):
            cards = np.array(cards, np.float64).reshape(-1, len(Card._fields))
        frame = np.empty(self._light.shape, np.uint8)
        _render(*pose, self._half_width, cards, self._noise, self._key, cycle, self._light, frame)
        return frame


@kernel
def _render(
    x: float,
    y: float,
    heading: float,
    half_width: float,
    cards: Array,
    noise: float,
    key: np.uint64,
    cycle: int,
    light: Floats,
    frame: Image,
) -> None:
    for index in range(light.size):
        light.flat[index] = BACKGROUND
    for card in cards:
        _paint(x, y, heading, half_width, card, light)
    expose(light, noise, key, cycle, frame)


@kernel
def _paint(
    x: float, y: float, heading: float, half_width: float, card: Array, light: Floats
) -> None:
    rows, columns, _ = light.shape
    wall, middle, side, tilt = card[0], card[1], card[2], card[3]
    colours = card[4], card[5], card[6]
    pitch = 2 * half_width / columns
    ahead_x, ahead_y = math.cos(heading), math.sin(heading)
    cosine, sine = math.cos(tilt), math.sin(tilt)
    for column in range(columns):
        right = (column + 0.5 - columns / 2) * pitch
        ray_x, ray_y = ahead_x + right * ahead_y, ahead_y - right * ahead_x
        if ray_x * (wall - x) <= 0:
            continue
        depth = (wall - x) / ray_x
        across = y + depth * ray_y - middle
        # A pixel's footprint on the wall, and how far from the card's middle one can touch it.
        tall, wide = depth * pitch, depth * pitch / abs(ray_x)
        reach = (side + tall + wide) / 2 * (abs(cosine) + abs(sine))
        if abs(across) > min(side, reach):
            continue
        # The footprint's extent along each of the card's two axes.
        first_blur = math.hypot(wide * cosine, tall * sine)
        second_blur = math.hypot(wide * sine, tall * cosine)
        top = int(max(rows / 2 - reach / tall, 0.0))
        for row in range(top, rows - top):
            up = (rows / 2 - row - 0.5) * tall
            first = side / 2 - abs(across * cosine + up * sine)
            second = side / 2 - abs(up * cosine - across * sine)
            pixel = light[np.uint64(row), np.uint64(column)]
            # Only a pixel on an edge needs a division.
            if first >= first_blur / 2 and second >= second_blur / 2:
                pixel[0], pixel[1], pixel[2] = colours
            elif first > -first_blur / 2 and second > -second_blur / 2:
                cover = min(first / first_blur + 0.5, 1.0) * min(second / second_blur + 0.5, 1.0)
                for colour in range(3):
                    pixel[colour] += cover * (colours[colour] - pixel[colour])


@kernel
def expose(light: Floats, noise: float, key: np.uint64, cycle: int, frame: Image) -> None:
    """Add noise and round. The difference of two random bytes has a triangular distribution."""
    cycle_key = stir(key, cycle)
    per_step = np.float32(noise * math.sqrt(6) / 256)
    for group in range(light.size // 4):
        bits = stir(cycle_key, group)
        for part in range(4):
            at, pair = 4 * group + part, np.int32(np.uint16(bits >> np.uint64(16 * part)))
            steps = np.int32((pair & 255) - (pair >> 8))
            value = light.flat[at] + per_step * np.float32(steps) + np.float32(0.5)
            frame.flat[at] = np.int32(min(max(value, np.float32(0)), np.float32(255)))

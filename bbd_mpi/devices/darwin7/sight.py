"""A monochrome camera that looks down on the tops of the blocks. All else is black."""

import math
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from bbd_mpi import Build, Description, Positive, kernel, random_key
from bbd_mpi.parts.body import FRAME_SHAPE
from bbd_mpi.world.camera import BACKGROUND, Lens, expose

from .patterns import SIDE, Pattern, top

WHITE = 225.0
SAMPLES = 3
"""Each pixel is the mean of this many points across and down."""


class Mount(Description, frozen=True):
    ahead: Positive
    """From the middle of the body to the camera, in metres."""
    height: Positive
    """Above the tops of the blocks."""
    tilt: Annotated[float, Meta(ge=0, le=90)]
    """Below the horizontal, in degrees."""


class View(NamedTuple):
    """A block as it lies from the middle of the body."""

    ahead: float
    left: float
    angle: float
    """In radians anticlockwise. At 0, stripes appear horizontal."""
    pattern: Pattern
    exemplar: int


class Sight:
    def __init__(self, build: Build, seed: int) -> None:
        self._lens = build.part("camera", Lens)
        self._mount = build.part("mount", Mount)
        self._key = random_key(seed, "camera")
        rows, columns = FRAME_SHAPE
        self._pitch = 2 * self._lens.half_width / columns
        tilt = math.radians(self._mount.tilt)
        self._cosine, self._sine = math.cos(tilt), math.sin(tilt)
        down = ((np.arange(rows * SAMPLES) + 0.5) / SAMPLES - rows / 2) * self._pitch
        # A ray at or above the horizon is given a depth at which no block lies.
        depth = self._mount.height / np.maximum(self._sine + down * self._cosine, 1e-6)
        self._ahead = self._mount.ahead + depth * (self._cosine - down * self._sine)
        self._step = depth * self._pitch / SAMPLES
        corners = np.hypot(self._ahead, self._step * rows * SAMPLES / 2)
        self.farthest = float(corners.max()) + SIDE
        """No block beyond this distance from the middle of the body is in view."""
        self._light = np.empty((*FRAME_SHAPE, 3), np.float32)

    def locate(self, ahead: float, left: float) -> tuple[float, float, float]:
        """Return where a block's middle appears, and its width.

        The first two are rightward and downward from the middle of the central square, whose edges
        are at ±1. The width is a share of that square's.
        """
        ahead, height = ahead - self._mount.ahead, self._mount.height
        half = (ahead * self._cosine + height * self._sine) * self._pitch * FRAME_SHAPE[0] / 2
        if half <= 0:
            return math.inf, math.inf, 0.0
        return -left / half, (height * self._cosine - ahead * self._sine) / half, SIDE / half / 2

    def shows(self, ahead: float, left: float) -> bool:
        """Return whether part of a block may be within the central square."""
        right, down, width = self.locate(ahead, left)
        return max(abs(right), abs(down)) < 1 + width

    def see(self, views: Iterable[View], cycle: int) -> np.ndarray:
        """Return a new frame. Its noise depends only on the seed and the cycle."""
        self._light.fill(BACKGROUND)
        for view in views:
            whiteness = top(view.pattern, view.exemplar)
            _paint(*view[:3], whiteness, self._ahead, self._step, self._light)
        frame = np.empty(self._light.shape, np.uint8)
        expose(self._light.ravel(), 255.0 * self._lens.noise, self._key, cycle, frame.ravel())
        return frame


@kernel
def _paint(
    ahead: float,
    left: float,
    angle: float,
    whiteness: np.ndarray,
    line_ahead: np.ndarray,
    line_step: np.ndarray,
    light: np.ndarray,
) -> None:
    """Each line of samples lies at one distance ahead, and has one spacing on the floor."""
    texels, points = len(whiteness), light.shape[1] * SAMPLES
    cosine, sine = math.cos(angle) * texels / SIDE, math.sin(angle) * texels / SIDE
    reach, gain = SIDE * 0.5**0.5, (WHITE - BACKGROUND) / SAMPLES**2
    for line in range(line_ahead.size):
        beyond, step = line_ahead[line] - ahead, line_step[line]
        if abs(beyond) > reach:
            continue
        first = max(int(points / 2 - (left + reach) / step), 0)
        for point in range(first, min(int(points / 2 - (left - reach) / step) + 1, points)):
            aside = (points / 2 - point - 0.5) * step - left
            row = texels / 2 + beyond * cosine + aside * sine
            column = texels / 2 + aside * cosine - beyond * sine
            if 0 <= row < texels and 0 <= column < texels and whiteness[int(row), int(column)]:
                for colour in range(3):
                    light[line // SAMPLES, point // SAMPLES, colour] += gain

"""From the camera to V1's motion detectors, and from the infrared banks to the area IR."""

from typing import Annotated

import cv2
import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import Areas, Build, Description, InputError, NonNegative, Readings, kernel
from bbd_mpi.parts.body import FRAME_SHAPE
from bbd_mpi.parts.frames import as_frame
from bbd_mpi.senses.vision import Pixels

DIRECTIONS = ("left", "right", "up", "down")


class Flow(Description, frozen=True):
    """Speeds are in pixels a cycle."""

    blur: Pixels
    """The standard deviation of the smoothing before gradients are taken."""
    contrast: Annotated[float, Meta(ge=0.1, le=255)]
    """An edge of this many levels a pixel reads half its speed, and fainter ones less."""
    slowest: NonNegative
    """Slower motion is taken for noise."""
    fastest: Annotated[float, Meta(ge=0.01, le=20)]
    """The speed at which a detector is fully active."""


class Seen(msgspec.Struct):
    previous: bytes = b""
    """The last frame's `_orangeness`, or nothing if it showed no cone colour."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        cv2.setNumThreads(0)  # Each rank has one core, and these images are tiny.
        self.state = Seen()
        self._flow = build.part("flow", Flow)
        self._v1 = brain.maps("V1", DIRECTIONS)[0]
        self._infrared = brain.maps("IR", ("left", "right"))[0]
        shapes = {"V1": (len(DIRECTIONS), *FRAME_SHAPE), "IR": (2, 1, 2)}
        for name, (maps, rows, columns) in shapes.items():
            if brain.maps(name)[0].shape != (maps, rows, columns):
                raise InputError(f"{name}: the senses fill {maps} maps of {rows} × {columns}.")

    def sense(self, readings: Readings) -> None:
        front_left, front_right, left, right = readings.infrared
        self._infrared[:, 0] = (left, front_left), (front_right, right)
        previous, flow = self.state.previous, self._flow
        now = None if readings.frame is None else _orangeness(readings.frame, flow.blur)
        self.state.previous = b"" if now is None else now.tobytes()
        if now is None or not previous:
            self._v1.fill(0)
            return
        before = np.frombuffer(previous, np.uint8).reshape(FRAME_SHAPE)
        _detect_motion(before, now, flow.contrast, flow.slowest, flow.fastest, self._v1)


def _orangeness(frame: np.ndarray, blur: float) -> np.ndarray | None:
    """Return red minus blue, smoothed, or None for a frame without any, as in an outage."""
    red, _, blue = cv2.split(as_frame(frame, FRAME_SHAPE))
    image = cv2.GaussianBlur(cv2.subtract(red, blue), (0, 0), blur)
    return image if cv2.hasNonZero(image) else None


@kernel
def _detect_motion(
    before: np.ndarray,
    now: np.ndarray,
    contrast: float,
    slowest: float,
    fastest: float,
    out: np.ndarray,
) -> None:
    """Fill `out` with the flow across each edge: −∇I · ∂I/∂t / (|∇I|² + contrast²)."""
    rows, columns = now.shape
    least, gain, zero = np.float32(slowest), np.float32(1 / fastest), np.float32(0)
    one, faint = np.float32(1), np.float32(16 * contrast**2)
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            # Both are four times the gradient, being summed over two frames and two pixels.
            across = _both(before, now, row, column + 1) - _both(before, now, row, column - 1)
            down = _both(before, now, row + 1, column) - _both(before, now, row - 1, column)
            change = np.float32(before[row, column]) - np.float32(now[row, column])
            scale = np.float32(4) * change / (across * across + down * down + faint)
            u, v = scale * across, scale * down
            out[0, row, column] = min(-u * gain, one) if -u > least else zero
            out[1, row, column] = min(u * gain, one) if u > least else zero
            out[2, row, column] = min(-v * gain, one) if -v > least else zero
            out[3, row, column] = min(v * gain, one) if v > least else zero


@kernel
def _both(before: np.ndarray, now: np.ndarray, row: int, column: int) -> np.float32:
    place = np.uint64(row), np.uint64(column)
    return np.float32(before[place]) + np.float32(now[place])

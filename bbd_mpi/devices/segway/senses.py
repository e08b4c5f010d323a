"""The Segway's senses: the camera drives V1's motion detectors, and infrared drives the area IR.

Only what is orange, as the cones are, is seen to move. `[body.flow]` describes the `OpticFlow`.
"""

import cv2
import msgspec
import numpy as np

from bbd_mpi import Areas, Build, Description, InputError, Readings
from bbd_mpi.senses import LightAdaptation, OpticFlow, as_frame

DIRECTIONS = OpticFlow.maps
"""The labels of V1's maps, in order."""


class ConeVision(Description, frozen=True):
    """`[body.retina]`."""

    adaptation: LightAdaptation | None = None
    """It acts on the orangeness. Without it, cones in a dim light seem to move more slowly."""


class LastFrame(msgspec.Struct):
    previous: bytes = b""
    """The last frame's smoothed orangeness, or nothing if there was no orange in it."""
    peak: float = 0.0
    """The orangeness that the eye has adapted to."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = LastFrame()
        self._flow = build.part("flow", OpticFlow)
        self._adaptation = build.part("retina", ConeVision).adaptation
        self._shape = build.frame_shape
        self._v1 = brain.maps("V1", DIRECTIONS)[0]
        self._infrared = brain.maps("IR", ("left", "right"))[0]
        shapes = {"V1": (len(DIRECTIONS), *self._shape), "IR": (2, 1, 2)}
        for name, (maps, rows, columns) in shapes.items():
            if brain.maps(name)[0].shape != (maps, rows, columns):
                raise InputError(f"{name}: the senses fill {maps} maps of {rows} × {columns}.")

    def sense(self, readings: Readings) -> None:
        front_left, front_right, left, right = readings.infrared
        self._infrared[:, 0] = (left, front_left), (front_right, right)
        previous = self.state.previous
        now = None if readings.frame is None else self._orangeness(readings.frame)
        self.state.previous = b"" if now is None else now.tobytes()
        if now is None or not previous:
            self._v1.fill(0)
            return
        before = np.frombuffer(previous, np.uint8).reshape(self._shape)
        self._flow.apply(before, now, out=self._v1)

    def _orangeness(self, frame: np.ndarray) -> np.ndarray | None:
        """Return red minus blue, smoothed, or None if that is 0 everywhere.

        A stalled camera gives black frames, and the cones' vanishing must not read as motion.
        """
        red, _, blue = cv2.split(as_frame(frame, self._shape))
        image = cv2.subtract(red, blue)
        if self._adaptation is not None:
            image, self.state.peak = self._adaptation.apply(image, self.state.peak)
        image = self._flow.smooth(image)
        return image if cv2.hasNonZero(image) else None

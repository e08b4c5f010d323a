"""From the camera to V1, and from the two microphones to the areas Mic-left and Mic-right."""

import math

import msgspec
import numpy as np

from bbd_mpi import Areas, Build, Description, InputError, NonNegative, Readings, Share
from bbd_mpi.parts.frames import as_frame, interpolated
from bbd_mpi.senses.vision import FEATURES, Filters, Vision


class Hearing(Description, frozen=True):
    band: tuple[NonNegative, NonNegative]
    """The lowest and the highest frequency that is heard, in hertz."""
    threshold: Share
    """The least amplitude that is heard."""
    persistence: Share
    gain: NonNegative


class Heard(msgspec.Struct):
    levels: tuple[float, ...] = (0.0, 0.0)
    """The activity of Mic-left and Mic-right."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = Heard()
        self._hearing = build.part("hearing", Hearing)
        self._shape = build.frame_shape
        self._filters = Filters(build.part("vision", Vision), self._shape)
        self._v1 = brain.maps("V1", FEATURES)[0]
        self._microphones = brain.maps("Mic", ("left", "right"))[0]
        for name, maps, count in (("V1", self._v1, len(FEATURES)), ("Mic", self._microphones, 2)):
            if len(maps) != count:
                raise InputError(f"{name}.maps: the senses fill {count} maps, not {len(maps)}.")
        self._features = self._v1
        if self._v1.shape[1:] != self._shape:
            self._features = np.zeros((len(FEATURES), *self._shape), np.float32)

    def sense(self, readings: Readings) -> None:
        self._see(readings)
        self._hear(readings)

    def _see(self, readings: Readings) -> None:
        if readings.frame is None:
            self._v1.fill(0)
            return
        self._filters.apply(as_frame(readings.frame, self._shape), self._features)
        if self._features is not self._v1:
            for feature, area in zip(self._features, self._v1, strict=True):
                area[:] = interpolated(feature, area.shape)

    def _hear(self, readings: Readings) -> None:
        left, right = readings.microphones
        if not (left.amplitude or right.amplitude or any(self.state.levels)):
            return
        hearing, levels = self._hearing, []
        for sound, level in zip(readings.microphones, self.state.levels, strict=True):
            in_band = hearing.band[0] <= sound.frequency <= hearing.band[1]
            heard = sound.amplitude if in_band and sound.amplitude >= hearing.threshold else 0.0
            level = math.tanh(hearing.persistence * level + hearing.gain * heard)
            # Left to decay for ever, it would reach the denormal numbers, which are slow.
            levels.append(level if level > 1e-6 else 0.0)
        self.state.levels = tuple(levels)
        self._microphones[0], self._microphones[1] = levels

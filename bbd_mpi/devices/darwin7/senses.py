"""From the camera to R, the microphones to the cochleas, and the gripper to Tapp and Tave."""

import cv2
import msgspec
import numpy as np

from bbd_mpi import Areas, Build, Description, NonNegative, Positive, Readings, Share
from bbd_mpi.parts.body import FRAME_SHAPE
from bbd_mpi.parts.frames import as_frame

from .motor import BETWEEN_JAWS, HELD

_MARGIN = (FRAME_SHAPE[1] - FRAME_SHAPE[0]) // 2


class Retina(Description, frozen=True):
    """A sensory area's row of Table A1."""

    gain: Positive
    fire_threshold: Share

    def respond(self, drive: np.ndarray) -> np.ndarray:
        activity = np.tanh(self.gain * drive)
        return np.where(activity < self.fire_threshold, 0, activity).astype(np.float32)


class Cochlea(Retina, frozen=True):
    persistence: Share
    band: tuple[NonNegative, NonNegative]
    """The first and the last unit's preferred frequency, in hertz."""
    tuning_width: Positive
    """From one zero of the raised cosine to the other, in hertz."""


class Taste(Retina, frozen=True):
    persistence: Share
    good_from: Share
    """The least conductivity that drives Tapp. Less drives Tave."""


class Lingering(msgspec.Struct):
    """The activity of the areas that have persistence."""

    cochleas: list[list[float]]
    tastes: list[float]


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        cv2.setNumThreads(0)  # Each rank has one core, and these images are tiny.
        self._cochlea = build.part("cochlea", Cochlea)
        self._taste = build.part("taste", Taste)
        retina = build.part("retina", Retina)
        self._by_brightness = retina.respond(np.arange(256) / 255)
        self._retina = brain.maps("R")[0][0]
        self._cochleas = brain.maps("Coch", ("left", "right"))[0][:, 0]
        self._tastes = brain.maps("Tapp")[0], brain.maps("Tave")[0]
        lowest, highest = self._cochlea.band
        self._preferred = np.linspace(lowest, highest, self._cochleas.shape[1])
        self.state = Lingering(np.zeros((2, self._preferred.size)).tolist(), [0.0, 0.0])

    def sense(self, readings: Readings) -> None:
        self._see(readings)
        self._hear(readings)
        self._savour(readings)

    def _see(self, readings: Readings) -> None:
        if readings.frame is None:
            self._retina.fill(0)
            return
        frame = as_frame(readings.frame, FRAME_SHAPE)
        grey = cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)[:, _MARGIN:-_MARGIN]
        resized: np.ndarray = cv2.resize(grey, self._retina.shape[::-1])
        self._by_brightness.take(resized, out=self._retina)

    def _hear(self, readings: Readings) -> None:
        cochlea, levels = self._cochlea, self.state.cochleas
        for ear, (sound, area) in enumerate(
            zip(readings.microphones, self._cochleas, strict=False)
        ):
            if sound.amplitude or any(levels[ear]):
                detuning = np.abs(sound.frequency - self._preferred) / cochlea.tuning_width
                drive = sound.amplitude * np.cos(np.pi * detuning) ** 2 * (detuning < 0.5)
                area[:] = cochlea.respond(drive + cochlea.persistence * np.array(levels[ear]))
                levels[ear] = area.tolist()

    def _savour(self, readings: Readings) -> None:
        taste, held = self._taste, readings.gripper > (BETWEEN_JAWS + HELD) / 2
        if held or any(self.state.tastes):
            good = readings.taste >= taste.good_from
            drive = np.array([held and good, held and not good], float)
            levels = taste.respond(drive + taste.persistence * np.array(self.state.tastes))
            self.state.tastes = levels.tolist()
            for area, level in zip(self._tastes, levels, strict=True):
                area.fill(level)

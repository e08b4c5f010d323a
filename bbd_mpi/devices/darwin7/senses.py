"""Darwin VII's senses: the camera drives R, the microphones the cochleas, and taste Tapp and Tave.

These are input areas, so the engine does not update them. They follow the paper's unit equation
here instead, with the gain, threshold and persistence of their rows in its Table A1.
"""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import Areas, Build, Description, NonNegative, Positive, Readings, Share
from bbd_mpi.senses import Cochlea, LightAdaptation, as_frame, as_grey, resize

from .motor import BETWEEN_JAWS, HELD

MOST_GLIMPSES = 200
"""After so many frames with a block in the jaws, the earliest fade from the mean of their sizes."""


class Receptors(Description, frozen=True):
    """What the units of every sensory area have in common."""

    gain: Positive
    fire_threshold: Share

    def respond(self, drive: np.ndarray) -> np.ndarray:
        """Return tanh(gain × drive), or 0 where that is below the threshold."""
        activity = np.tanh(self.gain * drive)
        return np.where(activity < self.fire_threshold, 0, activity).astype(np.float32)


class RetinaSettings(Receptors, frozen=True):
    """`[body.retina]`."""

    adaptation: LightAdaptation | None = None
    """Without it, a unit is driven by its pixel's plain brightness."""
    block_cover: Annotated[float, Meta(gt=0, le=1)] = 1.0
    """The most of R that a block in the jaws should light. If blocks light more, as through a
    long lens, all pictures are shrunk to match. This is size constancy, calibrated by touch."""


class HairCells(Receptors, frozen=True):
    """`[body.cochlea]`."""

    persistence: Share
    band: tuple[NonNegative, NonNegative]
    """The first and the last unit's preferred frequency, in hertz."""
    tuning_width: Positive
    """From one zero of a unit's tuning curve to the other, in hertz."""


class TasteCells(Receptors, frozen=True):
    """`[body.taste]`."""

    persistence: Share
    good_from: Share
    """A block with at least this conductivity tastes good, and drives Tapp. Others drive Tave."""


class PersistentActivity(msgspec.Struct):
    """The last cycle's activity in the areas where part of it carries over to the next."""

    cochleas: list[list[float]]
    """Left, then right."""
    tastes: list[float]
    """Tapp, then Tave."""
    peak: float = 0.0
    """The contrast that the eye has adapted to."""
    cover: float = 0.0
    """The mean share of the picture that was lit while a block was in the jaws."""
    glimpses: int = 0
    """The frames in that mean."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self._hair_cells = build.part("cochlea", HairCells)
        self._taste = build.part("taste", TasteCells)
        # R has no persistence, so its response to each of the 256 grey levels is worked out once.
        retina = build.part("retina", RetinaSettings)
        self._by_brightness = retina.respond(np.arange(256) / 255)
        self._adaptation, self._block_cover = retina.adaptation, retina.block_cover
        self._shape = build.frame_shape
        self._retina = brain.maps("R")[0][0]
        self._cochleas = brain.maps("Coch", ("left", "right"))[0][:, 0]
        self._tastes = brain.maps("Tapp")[0], brain.maps("Tave")[0]
        cells, units = self._hair_cells, self._cochleas.shape[1]
        self._cochlea = Cochlea(units=units, band=cells.band, tuning_width=cells.tuning_width)
        self.state = PersistentActivity(np.zeros((2, units)).tolist(), [0.0, 0.0])
        as_grey([[0]])  # This loads OpenCV, which would make the first real-time cycle late.

    def sense(self, readings: Readings) -> None:
        self._see(readings)
        self._hear(readings)
        self._taste_block(readings)

    def _see(self, readings: Readings) -> None:
        """Show R the brightness of the square in the middle of the frame."""
        if readings.frame is None:
            self._retina.fill(0)
            return
        rows, columns = self._shape
        margin = (columns - rows) // 2
        square = as_grey(as_frame(readings.frame, self._shape))[:, margin:-margin]
        levels = resize(square, self._retina.shape, average=False)
        if self._adaptation is not None:
            levels, self.state.peak = self._adaptation.apply(levels, self.state.peak)
        if self._block_cover < 1:
            levels = self._at_usual_size(levels, readings.gripper > BETWEEN_JAWS / 2)
        self._by_brightness.take(levels, out=self._retina)

    def _at_usual_size(self, levels: np.ndarray, in_jaws: bool) -> np.ndarray:
        """Shrink the picture about its middle, by as much as blocks have looked too large."""
        state = self.state
        if in_jaws and levels.any():
            state.glimpses = min(state.glimpses + 1, MOST_GLIMPSES)
            state.cover += (int(levels.sum()) / (255 * levels.size) - state.cover) / state.glimpses
        if state.cover <= self._block_cover:
            return levels
        shrinkage = 1 - math.sqrt(self._block_cover / state.cover)
        down, across = (int(shrinkage * side / 2) for side in levels.shape)
        smaller = resize(
            levels, (len(levels) - 2 * down, levels.shape[1] - 2 * across), average=False
        )
        return np.pad(smaller, ((down, down), (across, across)))

    def _hear(self, readings: Readings) -> None:
        cells, levels = self._hair_cells, self.state.cochleas
        for ear, (sound, area) in enumerate(
            zip(readings.microphones, self._cochleas, strict=False)
        ):
            if sound.amplitude or any(levels[ear]):  # Otherwise it is silent, and stays so.
                drive = self._cochlea.encode(sound)
                area[:] = cells.respond(drive + cells.persistence * np.array(levels[ear]))
                levels[ear] = area.tolist()

    def _taste_block(self, readings: Readings) -> None:
        """Only a block that the jaws have closed on has a taste."""
        taste, held = self._taste, readings.gripper > (BETWEEN_JAWS + HELD) / 2
        if held or any(self.state.tastes):
            good = readings.taste >= taste.good_from
            drive = np.array([held and good, held and not good], float)
            levels = taste.respond(drive + taste.persistence * np.array(self.state.tastes))
            self.state.tastes = levels.tolist()
            for area, level in zip(self._tastes, levels, strict=True):
                area.fill(level)

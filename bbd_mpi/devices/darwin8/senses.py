"""Darwin VIII's senses: the camera drives V1, and the two microphones Mic-left and Mic-right.

V1 has six maps: two of colour and four of edges. The paper gives no sizes for their filters.
"""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from bbd_mpi import Areas, Build, Description, InputError, NonNegative, Readings, Share
from bbd_mpi.senses import ColourFilter, EdgeFilter, LightAdaptation, Retina, as_frame

FEATURES = ColourFilter.maps + EdgeFilter.maps
"""The labels of V1's maps, in order."""

Pixels = Annotated[float, Meta(ge=0.5, le=20)]


class Vision(Description, frozen=True):
    """`[body.vision]`: the fields of a `ColourFilter` and an `EdgeFilter`, which explain them."""

    colour_gain: NonNegative
    surround: Pixels
    edge_gain: NonNegative
    edge_width: Pixels
    edge_wavelength: Annotated[float, Meta(ge=3, le=80)]
    edge_spread: Pixels
    threshold: Share
    adaptation: LightAdaptation | None = None
    """Without it, the filters see the frame as it comes."""
    crowding: Share = 1.0
    """An edge map with more than this share of its units active is inhibited until it has no more.
    So in a cluttered scene the prevailing orientation does not fill V4."""


class Hearing(Description, frozen=True):
    """`[body.hearing]`. Each unit follows tanh(persistence × itself + gain × amplitude)."""

    band: tuple[NonNegative, NonNegative]
    """The lowest and the highest frequency that is heard, in hertz."""
    threshold: Share
    """The least amplitude that is heard."""
    persistence: Share
    gain: NonNegative


class Adapted(msgspec.Struct):
    levels: tuple[float, ...] = (0.0, 0.0)
    """The last cycle's activity of Mic-left and Mic-right."""
    peak: float = 0.0
    """The contrast that the eye has adapted to."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = Adapted()
        self._hearing = build.part("hearing", Hearing)
        self._shape = build.frame_shape
        vision = build.part("vision", Vision)
        colours = ColourFilter(
            gain=vision.colour_gain, surround=vision.surround, threshold=vision.threshold
        )
        edges = EdgeFilter(
            gain=vision.edge_gain,
            width=vision.edge_width,
            wavelength=vision.edge_wavelength,
            spread=vision.edge_spread,
            threshold=vision.threshold,
        )
        self._adaptation = vision.adaptation
        self._retina = Retina(
            brain, "V1", [colours, edges], crowding=vision.crowding, shape=self._shape
        )
        self._microphones = brain.maps("Mic", ("left", "right"))[0]
        if len(self._microphones) != 2:
            raise InputError(f"Mic.maps: the senses fill 2 maps, not {len(self._microphones)}.")

    def sense(self, readings: Readings) -> None:
        self._see(readings)
        self._hear(readings)

    def _see(self, readings: Readings) -> None:
        frame = readings.frame
        if frame is not None and self._adaptation is not None:
            frame = as_frame(frame, self._shape)
            frame, self.state.peak = self._adaptation.apply(frame, self.state.peak)
        self._retina.see(frame)

    def _hear(self, readings: Readings) -> None:
        left, right = readings.microphones
        if not (left.amplitude or right.amplitude or any(self.state.levels)):
            return  # Both units are silent, and stay so.
        hearing, levels = self._hearing, []
        for sound, level in zip(readings.microphones, self.state.levels, strict=True):
            in_band = hearing.band[0] <= sound.frequency <= hearing.band[1]
            heard = sound.amplitude if in_band and sound.amplitude >= hearing.threshold else 0.0
            level = math.tanh(hearing.persistence * level + hearing.gain * heard)
            # Left to decay for ever, it would become a denormal float, on which arithmetic is slow.
            levels.append(level if level > 1e-6 else 0.0)
        self.state.levels = tuple(levels)
        self._microphones[0], self._microphones[1] = levels

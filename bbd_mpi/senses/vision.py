"""Colour and edge filters that turn a camera frame into the activity of visual input areas."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from bbd_mpi.arrays import Floats, Image
from bbd_mpi.kernels.filters import LINES, RINGS, find_colours, find_edges
from bbd_mpi.kernels.strips import STRIP
from bbd_mpi.model.validation import Description, NonNegative, Share
from bbd_mpi.parts.body import FRAME_SHAPE

Pixels = Annotated[float, Meta(ge=0.5, le=20)]

FEATURES = ("red", "green", "vertical", "horizontal", "diagonal-left", "diagonal-right")
"""A left diagonal leans to the left at its top."""


class Vision(Description, frozen=True):
    """Widths are standard deviations, in pixels."""

    colour_gain: NonNegative
    surround: Pixels
    """The width of the opposing colour's surround."""
    edge_gain: NonNegative
    edge_width: Pixels
    """The width of the Gabor filters."""
    edge_wavelength: Annotated[float, Meta(ge=3, le=80)]
    edge_spread: Pixels
    """The width over which an edge's strength is pooled."""
    threshold: Share
    """Weaker responses count as none, which keeps the camera's noise out of the brain."""


class Filters:
    """Red–green opponent filters, and odd Gabor filters at four orientations.

    They are made for frames of one shape, whose width is a multiple of 80.
    """

    def __init__(self, vision: Vision, shape: tuple[int, int] = FRAME_SHAPE) -> None:
        if shape[1] % STRIP:
            raise ValueError(f"The filters need a multiple of {STRIP} columns, not {shape[1]}.")
        self._shapes = (*shape, 3), (len(FEATURES), *shape)
        surround, spread = _bell(vision.surround), _bell(vision.edge_spread)
        bell = _bell(vision.edge_width)
        offsets = np.arange(bell.size) - bell.size // 2
        angles = (2 * np.pi / vision.edge_wavelength * offsets).astype(np.float32)
        slanted = angles * 0.5**0.5
        odd = bell * np.sin(angles)
        gabors = np.array((odd, bell, bell * np.sin(slanted), bell * np.cos(slanted)))
        # A step from black to white then gives 1 at the edge.
        edge_gain = vision.edge_gain * float(2 / np.abs(odd).sum()) / (3 * 255)
        taps = max(surround.size, spread.size, bell.size)
        held = 1 << taps.bit_length()
        room = _aligned(LINES, shape[1] + held), _aligned(RINGS, held, shape[1])
        self._colours = surround, vision.colour_gain / 255, float(vision.threshold), *room
        self._edges = gabors, spread, edge_gain, float(vision.threshold), *room

    def apply(self, frame: Image, out: Floats) -> None:
        """Fill `out`, of `FEATURES` × rows × columns, with activities from 0 to 1."""
        fits = (frame.shape, out.shape) == self._shapes and out.flags.carray
        if not fits or frame.dtype != np.uint8 or out.dtype != np.float32:
            raise ValueError(
                "The filters turn {} bytes into a contiguous {} of float32.".format(*self._shapes)
            )
        if not frame.flags.carray:
            frame = frame.copy()
        find_colours(frame, *self._colours, out)
        find_edges(frame, *self._edges, out)


def _bell(width: float) -> Floats:
    reach = round(2.5 * width)
    heights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.asarray(heights / heights.sum(), np.float32)


def _aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line. A vector that straddles two takes twice as long."""
    size = math.prod(shape)
    room = np.zeros(size + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size].reshape(shape)

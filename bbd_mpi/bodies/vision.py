"""Colour and edge filters that turn a camera frame into the activity of visual input areas."""

from typing import Annotated, Any

import cv2
import numpy as np
from msgspec import Meta

from bbd_mpi.arrays import Array, Floats, Image
from bbd_mpi.model.validation import Description, NonNegative, Share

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
    """Red–green opponent filters, and odd Gabor filters at four orientations."""

    def __init__(self, vision: Vision) -> None:
        cv2.setNumThreads(0)  # Each rank has one core, and these images are tiny.
        self._vision = vision
        self._surround, self._spread = _bell(vision.surround), _bell(vision.edge_spread)
        self._bell = _bell(vision.edge_width)
        offsets = np.arange(self._bell.size) - self._bell.size // 2
        angles = (2 * np.pi / vision.edge_wavelength * offsets).astype(np.float32)
        slanted = angles * 0.5**0.5
        self._odd = self._bell * np.sin(angles)
        self._slanted = self._bell * np.sin(slanted), self._bell * np.cos(slanted)
        # A step from black to white then gives 1 at the edge.
        self._per_step = float(2 / np.abs(self._odd).sum())

    def apply(self, frame: Image, out: Floats) -> None:
        """Fill `out`, of `FEATURES` × rows × columns, with activities from 0 to 1."""
        vision = self._vision
        red, green, blue = (plane.astype(np.float32) for plane in cv2.split(frame))
        for index, (centre, surround) in enumerate(((red, green), (green, red))):
            np.subtract(centre, _filter(surround, self._surround, self._surround), out=out[index])
        out[:2] *= vision.colour_gain / 255

        edges = out[2:]
        for index, response in enumerate(self._gabors(red + green + blue)):
            edges[index] = _filter(np.abs(response), self._spread, self._spread)
        edges *= edges == edges.max(axis=0)
        edges *= vision.edge_gain * self._per_step / (3 * 255)
        planes = out.reshape(-1, out.shape[2])
        cv2.threshold(planes, vision.threshold, 0, cv2.THRESH_TOZERO, dst=planes)
        cv2.threshold(planes, 1, 1, cv2.THRESH_TRUNC, dst=planes)

    def _gabors(self, brightness: Array) -> tuple[Array, ...]:
        # sin(x ± y) = sin x cos y ± cos x sin y, so two separable filters give both diagonals.
        odd, even = self._slanted
        first, second = _filter(brightness, odd, even), _filter(brightness, even, odd)
        return (
            _filter(brightness, self._odd, self._bell),
            _filter(brightness, self._bell, self._odd),
            first - second,
            first + second,
        )


def _bell(width: float) -> Array:
    return cv2.getGaussianKernel(2 * round(2.5 * width) + 1, width, cv2.CV_32F).ravel()


def _filter(image: Array, across: Array, down: Array) -> Any:
    return cv2.sepFilter2D(image, -1, across, down, borderType=cv2.BORDER_REPLICATE)

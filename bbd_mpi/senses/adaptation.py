"""Light adaptation: a retina that reports contrast, whatever the lamp, the lens and the sensor.

It takes three steps, as an animal's does.

1. Each colour's usual level is taken away. That removes a black level and the ground's tint.
2. What is left, the contrast, is compared with the contrast elsewhere: the strongest of late, that
   of the neighbours, and that of noise and clutter. This is contrast normalisation.
3. The response to that ratio saturates, so that a faded thing looks like a vivid one.

Every pixel is treated alike. Nothing here knows of shapes, or prefers one hue.
"""

import functools
import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array, Floats, Image
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.model.validation import NonNegative, Positive, Share
from bbd_mpi.parts.frames import as_rgb, opencv
from bbd_mpi.senses.arguments import SenseDescription, real_numbers

PEAK = 0.995
"""The strongest contrast is this quantile of the pixels, so that a few hot ones do not count."""
CLUTTER = 0.25
"""The contrast of noise and clutter is this quantile, which large things in view hardly move."""

Blur = Annotated[float, Meta(ge=0, le=50)]


class LightAdaptation(SenseDescription, frozen=True, kw_only=True):
    """Turns a picture into one of what stands out in it: bright figures on a black ground.

    A pixel gives half the full response when its contrast equals the largest of `threshold` × the
    peak, `clutter` × the frame's clutter, `least`, and the mean contrast in its `surround`.
    """

    ground: Share = 0.5
    """The quantile of each colour that is the ground. Figures must leave it that much room."""
    dark_figures: bool = True
    """Whether what is darker than the ground stands out too."""
    blur: Blur = 0.0
    """The standard deviation, in pixels, of a blur that first evens out the camera's noise."""
    threshold: Share = 0.35
    """A share of the peak: the strongest contrast of late."""
    memory: Positive = 100.0
    """The time constant with which the peak fades, in frames. It rises at once."""
    clutter: NonNegative = 6.0
    """A multiple of the contrast that three quarters of the pixels exceed."""
    least: Annotated[float, Meta(ge=1, le=255)] = 10.0
    """In levels of 255. It keeps a bare wall in the dark from being amplified."""
    surround: Blur = 0.0
    """The standard deviation, in pixels, of the neighbours that inhibit a pixel. 0 means none.
    It keeps fine stripes apart, but hollows out figures that are much wider."""
    sharpening: Annotated[float, Meta(ge=0, le=20)] = 0.0
    """How strongly a pixel's nearest neighbours inhibit it, which undoes the blur of a lens."""
    softness: Annotated[float, Meta(ge=0.01, le=1)] = 0.3
    """The response rises from none to full between 1 − and 1 + this times the half-way contrast."""

    def apply(self, picture: ArrayLike, peak: float = 0.0) -> tuple[Image, float]:
        """Return the adapted picture, and the `peak` to keep in your state and pass next time.

        Grey bytes give grey bytes, with figures at 255. Any other picture gives RGB, in which a
        figure keeps its hue against the ground: pure red is (255, 0, 0), and grey (85, 85, 85).
        """
        if not (isinstance(peak, int | float | np.number) and 0 <= peak < math.inf):
            raise InputError(
                f"LightAdaptation: a peak of {peak!r:.80} is not allowed. Give 0, or the last one."
            )
        given = real_numbers(picture, "LightAdaptation")
        is_grey = given.ndim == 2 and given.dtype == np.uint8 and given.size
        frame = np.ascontiguousarray(given if is_grey else as_rgb(given))
        if self.blur:
            frame = _blurred(frame, self.blur)
        pixels = frame.reshape(-1, 1 if is_grey else 3)
        counts, contrast = np.empty((3, 256), np.int32), np.empty(frame.shape[:2], np.uint8)
        # A tuple's length is compiled in, so the loops over the colours cost nothing.
        ground = _ground(pixels, self.ground, counts)[: pixels.shape[1]]
        clutter, strongest = _contrast(pixels, ground, self.dark_figures, counts, contrast.ravel())
        peak = max(strongest, float(peak) * (1 - min(1 / self.memory, 1.0)))
        faintest = max(self.clutter * clutter, self.least)
        smooth = _blurred(contrast, 1.0) if self.sharpening else contrast
        near = _blurred(contrast, self.surround) if self.surround else np.zeros_like(contrast)
        adapted = np.zeros_like(pixels)
        _respond(
            (contrast.ravel(), smooth.ravel(), near.ravel()),
            (faintest, max(self.threshold * peak, faintest), self.sharpening, self.softness),
            contrast.ravel(),
        )
        _paint(pixels, ground, self.dark_figures, contrast.ravel(), adapted)
        return adapted.reshape(frame.shape), peak


def _blurred(picture: Image, sigma: float) -> Image:
    """Return the bytes of OpenCV's `GaussianBlur`, which takes up to nine times as long."""
    cv2, taps = opencv(), _gaussian_taps(sigma)
    return np.asarray(cv2.sepFilter2D(picture, cv2.CV_32F, taps, taps, delta=0.5), np.uint8)


@functools.lru_cache(maxsize=16)
def _gaussian_taps(sigma: float) -> Floats:
    """Return a Gaussian in whole 256ths. Sums of bytes are then exact, on any processor."""
    curve = opencv().getGaussianKernel(round(6 * sigma + 1) | 1, sigma).ravel()
    side = np.diff(np.rint(256 * np.cumsum(curve[: len(curve) // 2])), prepend=0)
    return np.array([*side, 256 - 2 * side.sum(), *side[::-1]], np.float32) / np.float32(256)


@kernel
def _quantile(counts: Array, share: float) -> float:
    """Return the level below which a share of a histogram lies. Level n spans n ± 0.5."""
    total = 0
    for count in counts:  # Loading a kernel that calls NumPy's `sum` would import SciPy.
        total += count
    wanted, below = share * total, 0
    for level in range(256):
        if counts[level] and below + counts[level] >= wanted:
            return max(float(level - 0.5 + (wanted - below) / counts[level]), 0.0)
        below += counts[level]
    return 255.0


@kernel
def _ground(pixels: Image, share: float, counts: Array) -> tuple[int, int, int]:
    """Return the ground's level in each colour. A grey picture has only the first."""
    counts.fill(0)
    for colour in range(pixels.shape[1]):
        for at in range(len(pixels)):
            counts[colour, pixels[at, colour]] += 1
    red, green = _quantile(counts[0], share), _quantile(counts[1], share)
    return round(red), round(green), round(_quantile(counts[2], share))


@kernel
def _extremes(pixels: Image, at: int, ground: tuple[int, ...]) -> tuple[int, int]:
    """Return the least and the greatest difference of a pixel's colours from the ground's."""
    low, high = 255, -255
    for colour in range(len(ground)):
        difference = int(pixels[at, colour]) - ground[colour]
        low, high = min(low, difference), max(high, difference)
    return low, high


@kernel
def _contrast(
    pixels: Image, ground: tuple[int, ...], dark: bool, counts: Array, contrast: Image
) -> tuple[float, float]:
    """Fill in each pixel's contrast, and return that of the clutter and the strongest."""
    counts.fill(0)
    for at in range(len(pixels)):
        low, high = _extremes(pixels, at, ground)
        either_way = min(max(high, 0) - min(low, 0), 255)
        contrast[at] = either_way if dark else max(high, 0)
        counts[0, np.uint8(either_way)] += 1
        counts[1, contrast[at]] += 1
    return _quantile(counts[0], CLUTTER), _quantile(counts[1], PEAK)


@kernel
def _respond(
    contrasts: tuple[Image, Image, Image], numbers: tuple[float, float, float, float], out: Image
) -> None:
    """Give each pixel's response, from its contrast, that smoothed, and that of its surround."""
    (own, smooth, near), (faintest, lowest, sharpening, softness) = contrasts, numbers
    for at in range(out.size):
        response = 0.0
        if smooth[at] > (1 - softness) * faintest:  # Or sharpening would bring out the noise.
            sharp = own[at] + sharpening * (float(own[at]) - smooth[at])
            response = 0.5 + (sharp / max(lowest, near[at]) - 1) / (2 * softness)
        out[at] = int(255 * min(max(response, 0.0), 1.0))


@kernel
def _paint(
    pixels: Image, ground: tuple[int, ...], dark: bool, responses: Image, adapted: Image
) -> None:
    """Paint the figures into a black picture, each pixel in its hue against the ground."""
    for at, response in enumerate(responses):
        if not response:
            continue
        low, high = _extremes(pixels, at, ground)
        low = low if dark else max(low, 0)
        # What all colours share, lighter or darker, is split evenly among them.
        shared = max(low, 0) - min(high, 0)
        for colour in range(len(ground)):
            own = max(int(pixels[at, colour]) - ground[colour] - low, 0)
            share = (own + shared / len(ground)) / max(high - low + shared, 1)
            adapted[at, colour] = int(response * share + 0.5)

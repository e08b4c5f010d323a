"""Early vision: from a camera's frame to maps of colour, edges and motion.

The classes here hold parameters, design the filters and check arrays. The loops over pixels are in
kernels/filters.py. Each output pixel depends only on the frame near it, so a band of rows can be
filtered apart from the rest, given a margin as wide as the filters.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array, Floats, Image, Spans, aligned_zeros
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.filters import (
    LINES,
    ORIENTATIONS,
    RINGS,
    Scratch,
    find_colours,
    find_edges,
    find_motion,
)
from bbd_mpi.kernels.simd_pixels import BLOCK
from bbd_mpi.model.validation import NonNegative, Share
from bbd_mpi.parts.frames import as_rgb, opencv, resized
from bbd_mpi.senses.arguments import SenseDescription, real_numbers, rows_and_columns

Sigma = Annotated[float, Meta(ge=0.5, le=20)]
"""A Gaussian's standard deviation, in pixels."""


def as_frame(picture: ArrayLike, shape: tuple[int, int] | None = None) -> Image:
    """Return a picture as a camera gives it: rows × columns × 3 bytes of red, green and blue.

    It may be grey or RGB, with or without alpha, and of bytes, 16-bit integers, or floats from 0 to
    1. With `shape`, (rows, columns), it is also averaged down or interpolated up, and not cropped.
    A picture that needs no change is returned itself.
    """
    frame = as_rgb(picture)
    if shape is None:
        return frame
    return resized(frame, rows_and_columns(shape, "as_frame"))


def as_grey(picture: ArrayLike) -> Image:
    """Return a picture's brightness, 0.299 R + 0.587 G + 0.114 B, as rows × columns of bytes."""
    given = real_numbers(picture, "as_grey")
    if given.ndim == 2 and given.dtype == np.uint8 and given.size:
        return given
    cv2 = opencv()
    return np.asarray(cv2.cvtColor(as_rgb(given), cv2.COLOR_RGB2GRAY))


def resize(maps: ArrayLike, shape: tuple[int, int], *, average: bool = True) -> Array:
    """Return one map, or a stack of maps, with these (rows, columns) as its last two axes.

    If either axis shrinks, each new unit is the mean of the old ones that it covers. Otherwise,
    or if `average` is false, it is interpolated at the new unit's middle. Bytes stay bytes, and all
    else becomes float32. For a colour picture, whose channels come last, use `as_frame`.
    """
    given, shape = real_numbers(maps, "resize"), rows_and_columns(shape, "resize")
    if given.ndim < 2 or not given.size:
        raise InputError(f"resize: give rows × columns or a stack of them, not {given.shape}.")
    if given.dtype != np.uint8:
        given = given.astype(np.float32, copy=False)
    elif given.ndim == 3 and given.shape[2] == 3:
        raise InputError("resize takes maps. For a colour picture, use as_frame(picture, shape).")
    if given.ndim > 2:
        return np.array([resize(one, shape, average=average) for one in given])
    average = average and (shape[0] < given.shape[0] or shape[1] < given.shape[1])
    result = resized(given, shape, average)
    # Rounding can take a mean of ones past 1, which is no longer an activity.
    return np.minimum(result, given.max()) if average else result


class ColourFilter(SenseDescription, frozen=True, kw_only=True):
    """Red–green opponent cells: each is excited by one colour, and inhibited by the other nearby.

    With levels from 0 to 1, the red map is gain × (red − blurred green), and the green map the
    reverse. So a uniform grey gives nothing, but the bright side of an edge excites both maps.
    """

    maps: ClassVar[tuple[str, ...]] = ("red", "green")

    gain: NonNegative = 2.0
    surround: Sigma = 2.0
    """The standard deviation of the blur of the opposing colour, in pixels."""
    threshold: Share = 0.15
    """Activities up to this become 0, which keeps the camera's noise out of the brain."""

    def apply(self, picture: ArrayLike, out: Floats | None = None) -> Floats:
        """Return 2 × rows × columns of activity, in the order of `maps`.

        `out`, such as an input area of that shape, is filled in place of a new array.
        """
        return self._filter(picture, out)

    @functools.cached_property
    def _filter(self) -> "_SimdFilter":
        surround = _gaussian(self.surround)
        arguments = surround, self.gain / 255, self.threshold
        return _SimdFilter(find_colours, arguments, len(self.maps), [surround.size])


class EdgeFilter(SenseDescription, frozen=True, kw_only=True):
    """Cells tuned to edges in brightness, like the complex cells of V1.

    Each is the magnitude of an odd Gabor filter, pooled over its neighbourhood. At each pixel only
    the strongest of the four orientations responds.
    """

    maps: ClassVar[tuple[str, ...]] = ("vertical", "horizontal", "diagonal-left", "diagonal-right")
    """A left diagonal leans to the left at its top."""

    gain: NonNegative = 11.0
    width: Sigma = 1.8
    """The standard deviation of the Gabor filter's envelope, in pixels."""
    wavelength: Annotated[float, Meta(ge=3, le=80)] = 6.0
    """That of the Gabor filter's sine wave, in pixels."""
    spread: Sigma = 2.5
    """The standard deviation of the pooling, in pixels."""
    threshold: Share = 0.15
    """Activities up to this become 0, which keeps the camera's noise out of the brain."""

    def apply(self, picture: ArrayLike, out: Floats | None = None) -> Floats:
        """Return 4 × rows × columns of activity, in the order of `maps`.

        `out`, such as an input area of that shape, is filled in place of a new array.
        """
        return self._filter(picture, out)

    @functools.cached_property
    def _filter(self) -> "_SimdFilter":
        envelope, pooling = _gaussian(self.width), _gaussian(self.spread)
        offsets = np.arange(envelope.size) - envelope.size // 2
        angles = (2 * np.pi / self.wavelength * offsets).astype(np.float32)
        slanted = angles * 0.5**0.5  # A diagonal wave, as it appears along a row or a column.
        odd = envelope * np.sin(angles)
        gabors = np.array((odd, envelope, envelope * np.sin(slanted), envelope * np.cos(slanted)))
        # The kernel filters red + green + blue. With this scale, a filter whose positive lobes see
        # white and whose negative ones see black gives `gain`.
        gain = self.gain * float(2 / np.abs(odd).sum()) / (3 * 255)
        arguments = gabors, pooling, gain, self.threshold
        return _SimdFilter(find_edges, arguments, len(self.maps), [envelope.size, pooling.size])


class OpticFlow(SenseDescription, frozen=True, kw_only=True):
    """Cells tuned to the direction of motion, whose activity grows with its speed.

    Motion is found from the gradients of brightness in space and time. That shows only the motion
    across an edge, and only up to a pixel or two a frame: shrink frames if things move faster.
    """

    maps: ClassVar[tuple[str, ...]] = ("left", "right", "up", "down")

    blur: Sigma = 1.0
    """The standard deviation of `smooth`, in pixels."""
    contrast: Annotated[float, Meta(ge=0.1, le=255)] = 10.0
    """An edge that rises by this many of 255 levels a pixel reads half its speed, and a fainter one
    less. This keeps noise on plain surfaces from reading as motion."""
    slowest: NonNegative = 0.1
    """Motion up to this many pixels a frame is taken for noise."""
    fastest: Annotated[float, Meta(ge=0.01, le=20)] = 1.0
    """The speed at which a cell is fully active, in pixels a frame."""

    def smooth(self, picture: ArrayLike) -> Image:
        """Return a picture's brightness, blurred. Keep it: it is the next cycle's `before`."""
        return np.asarray(opencv().GaussianBlur(as_grey(picture), (0, 0), self.blur))

    def apply(self, before: ArrayLike, now: ArrayLike, out: Floats | None = None) -> Floats:
        """Return 4 × rows × columns of activity, in the order of `maps`, from two smoothed frames.

        The outermost pixels are 0. `out`, such as an input area, is filled in place of a new array.
        """
        old, new = np.ascontiguousarray(as_grey(before)), np.ascontiguousarray(as_grey(now))
        if old.shape != new.shape:
            raise InputError(f"OpticFlow: the frames differ in shape: {old.shape} and {new.shape}.")
        out = _output(out, (len(self.maps), *new.shape))
        find_motion(old, new, self.contrast, self.slowest, self.fastest, out)
        return out


class _SimdFilter:
    """Runs the colour or the edge kernel on a picture of any size, and holds its scratch arrays."""

    def __init__(
        self, kernel: Callable[..., None], arguments: tuple[Any, ...], maps: int, taps: list[int]
    ) -> None:
        self._kernel, self._arguments, self._maps = kernel, arguments, maps
        self._ring_rows = 1 << max(taps).bit_length()
        self.reach = sum(count // 2 for count in taps)
        """How far away a pixel can change a unit. `taps` has an entry for each stage."""
        self._scratch: dict[int, Scratch] = {}

    def __call__(self, picture: ArrayLike, out: Floats | None) -> Floats:
        frame = as_rgb(picture)
        rows, columns, _ = frame.shape
        out = _output(out, (self._maps, rows, columns))
        if columns % BLOCK == 0:
            self._run(frame, columns, out)
        else:  # The kernels read and write whole SIMD blocks, so give them wider arrays.
            wide = np.pad(frame, ((0, 0), (0, -columns % BLOCK), (0, 0)))
            wide_out = np.empty((self._maps, *wide.shape[:2]), np.float32)
            self._run(wide, columns, wide_out)
            out[:] = wide_out[..., :columns]
        return out

    def call(self, frame: Image, columns: int, spans: Spans, out: Floats) -> list[Any]:
        """Return the kernel and its arguments, with scratch arrays of their own."""
        scratch = self._new_scratch(frame.shape[1])
        return [self._kernel, frame, columns, spans, *self._arguments, scratch, out]

    def _run(self, frame: Image, columns: int, out: Floats) -> None:
        rows, stride, _ = frame.shape
        if stride not in self._scratch:
            self._scratch[stride] = self._new_scratch(stride)
        frame, spans = frame if frame.flags.carray else frame.copy(), np.array([[0, rows]], "u4")
        self._kernel(frame, columns, spans, *self._arguments, self._scratch[stride], out)

    def _new_scratch(self, stride: int) -> Scratch:
        rows, line = self._ring_rows, stride + self._ring_rows
        return Scratch(
            lines=aligned_zeros(LINES, line),
            rings=aligned_zeros(RINGS, rows, stride),
            strengths=aligned_zeros(rows, ORIENTATIONS, line),
            marks=np.zeros((2, max(rows, stride // BLOCK)), np.int64),
        )


def _output(out: Floats | None, shape: tuple[int, ...]) -> Floats:
    """Return an array for a kernel to fill. Kernels check no index, so it must fit exactly."""
    if out is None:
        return np.empty(shape, np.float32)
    if not (isinstance(out, np.ndarray) and out.shape == shape):
        raise InputError(
            f"out: the filter gives the shape {shape}, not {getattr(out, 'shape', out)!r:.80}. "
            "Leave it out and `resize` the result, or change the picture's size with `as_frame`."
        )
    if out.dtype != np.float32 or not out.flags.carray:
        raise InputError("out: give a contiguous, writable array of float32, or leave it out.")
    return out


def _gaussian(sigma: float) -> Floats:
    """Return the taps of a Gaussian blur, out to 2.5 standard deviations. They add up to 1."""
    reach = round(2.5 * sigma)
    heights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(heights / heights.sum(), np.float32)

"""Convert a picture of any size and type to what a camera gives: a small frame of RGB bytes.

The recorder, the hardware and the senses toolkit all convert here. So a run that is replayed from
its recorded frames sees the very bytes that the first run saw.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array, Image
from bbd_mpi.errors import InputError

BRIGHTEST_FRACTION = 2.0
"""A picture of floats is read as 0 to 1, or as 0 to 255 if any value exceeds this."""


def as_frame(picture: ArrayLike, shape: tuple[int, int]) -> Image:
    """Return RGB bytes with these rows and columns. A picture that is already so is not copied."""
    return resized(as_rgb(picture), shape)


def as_rgb(picture: ArrayLike) -> Image:
    """Return a grey or RGB picture, with or without alpha, as RGB bytes over a black ground."""
    try:
        given = np.asarray(picture)
    except ValueError:  # Rows of different lengths, which are refused below.
        given = np.asarray(picture, object)
    if given.dtype == np.uint8 and given.shape[2:] == (3,) and given.size:
        return given
    pixels = given[..., None] if given.ndim == 2 else given
    if pixels.ndim != 3 or pixels.shape[2] > 4 or not pixels.size or given.dtype.kind not in "biuf":
        raise InputError(
            "A camera's frame is rows × columns of numbers, with 1 to 4 channels last, not an "
            f"array of {given.dtype} with the shape {given.shape}."
        )
    if pixels.shape[2] in (2, 4):
        opacity = _as_bytes(pixels[..., -1:]).astype(np.uint16)
        pixels = ((_as_bytes(pixels[..., :-1]) * opacity + 127) // 255).astype(np.uint8)
    pixels = _as_bytes(pixels)
    return pixels if pixels.shape[2] == 3 else np.repeat(pixels, 3, axis=2)


def _as_bytes(values: Array) -> Array:
    """Scale levels of any numeric type to 0 to 255. What is not finite becomes black."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    if (kind, size) == ("u", 1):
        return values
    levels = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    if (kind, size) == ("u", 2):
        levels /= 257
    elif kind == "b" or (kind == "f" and levels.max() <= BRIGHTEST_FRACTION):
        levels *= 255
    return np.asarray(np.rint(levels).clip(0, 255), np.uint8)


def from_opencv(picture: Array, shape: tuple[int, int]) -> Image:
    """Average one of OpenCV's blue-green-red pictures down to a red-green-blue frame."""
    return np.ascontiguousarray(resized(picture, shape)[..., ::-1], np.uint8)


def resized(picture: Array, shape: tuple[int, int], average: bool = True) -> Array:
    """Return the picture with these rows and columns: averaged down, interpolated up, or itself.

    Without `average`, a picture that shrinks is interpolated too.
    """
    if picture.shape[:2] == shape:
        return picture
    cv2 = opencv()
    shrinking = picture.shape[0] >= shape[0] or picture.shape[1] >= shape[1]
    method = cv2.INTER_AREA if average and shrinking else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(picture, shape[::-1], interpolation=method))


@functools.cache
def opencv() -> Any:
    """Import OpenCV at its first use. It is slow to load, and many runs never need it."""
    import cv2

    cv2.setNumThreads(0)  # Each rank has one core, and frames are small.
    return cv2

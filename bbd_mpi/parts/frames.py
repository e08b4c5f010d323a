"""Bring a picture of any size and type to what a camera gives: a small frame of RGB bytes."""

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array, Image
from bbd_mpi.errors import InputError

BRIGHTEST_FRACTION = 2.0
"""Floats run from 0 to 1, or a little past it. A picture with a brighter one runs to 255."""


def as_frame(picture: ArrayLike, shape: tuple[int, int]) -> Image:
    """Return RGB bytes with these rows and columns. A picture that is already so is not copied."""
    return resized(as_rgb(picture), shape)


def as_rgb(picture: ArrayLike) -> Image:
    """Return a grey or RGB picture, with or without alpha, as RGB bytes over a black ground."""
    given = np.asarray(picture)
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


def resized(picture: Array, shape: tuple[int, int]) -> Array:
    """Return the picture with these rows and columns: averaged down, interpolated up, or itself."""
    if picture.shape[:2] == shape:
        return picture
    shrinking = picture.shape[0] >= shape[0] or picture.shape[1] >= shape[1]
    return interpolated(picture, shape, averaged=shrinking)


def interpolated(picture: Array, shape: tuple[int, int], averaged: bool = False) -> Array:
    """Sample the picture at each new pixel's middle, or average it over that pixel's area."""
    import cv2  # A simulated camera has the right size, and its run need not load OpenCV.

    cv2.setNumThreads(0)  # Each rank has one core.
    method = cv2.INTER_AREA if averaged else cv2.INTER_LINEAR
    return cv2.resize(picture, shape[::-1], interpolation=method)

"""Bring a picture of any size to the size that a camera or an area has."""

from bbd_mpi.arrays import Array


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

"""Make areas and camera frames small enough to send many times a second, at any scale."""

import math
from collections.abc import Sequence

import numpy as np

from bbd_mpi.arrays import Array, Image
from bbd_mpi.live.messages import Photo, Picture, Tile
from bbd_mpi.model.built import BuiltArea

LONGEST_SIDE = 128
MOST_PIXELS = 100_000
"""Of all areas together."""
CAMERA_WIDTH = 240


def tiles_for(areas: Sequence[BuiltArea]) -> list[Tile]:
    """Return tiles that are reduced no more than the limits demand."""
    for side in range(LONGEST_SIDE, 0, -1):
        steps = [math.ceil(max(area.height, area.width) / side) for area in areas]
        pixels = (
            math.ceil(area.height / step) * math.ceil(area.width / step)
            for area, step in zip(areas, steps, strict=True)
        )
        if sum(pixels) <= MOST_PIXELS:
            break
    return [
        Tile(area.name, area.group, (area.height, area.width), step, area.has_phase)
        for area, step in zip(areas, steps, strict=True)
    ]


def picture(tile: Tile, cycle: int, activity: Array, phase: Array | None) -> Picture:
    """Return an area's pixels. Each is its most active unit: a mean would hide a thin edge."""
    activity = activity.astype(np.float32, copy=False).reshape(tile.size)
    if tile.step > 1 and phase is None:
        activity = peaks(peaks(activity, tile.step).T, tile.step).T
    elif tile.step > 1 and phase is not None:
        # Positive floats sort as their bits do, so the phase can ride in the last byte.
        both = activity.view(np.int32) & ~0xFF | phase.reshape(tile.size)
        both = peaks(peaks(both, tile.step).T, tile.step).T
        activity, phase = (both & ~0xFF).view(np.float32), both.astype(np.uint8)
    brightness = np.ceil(255 * np.sqrt(np.fmin(np.fmax(activity, 0), 1))).astype(np.uint8)
    return Picture(cycle, brightness.tobytes(), b"" if phase is None else phase.tobytes())


def peaks(rows: Array, step: int) -> Array:
    """Return the greatest of each `step` rows, passing over NaN."""
    greatest = rows[::step].copy()
    for offset in range(1, step):
        part = rows[offset::step]
        np.fmax(greatest[: len(part)], part, out=greatest[: len(part)])
    return greatest


def photo(cycle: int, frame: Image) -> Photo:
    step = math.ceil(max(frame.shape[:2]) / CAMERA_WIDTH)
    small = frame[::step, ::step]
    return Photo(cycle, small.shape[1], small.astype(np.uint8, copy=False).tobytes())

"""The black and white patterns on top of the blocks. No two exemplars are alike."""

import functools
from typing import Literal, TypeAlias

import numpy as np

from bbd_mpi import random_key, random_uniform

Pattern: TypeAlias = Literal["stripes", "blobs", "speckle"]

SIDE = 0.06
"""A block's edge, in metres."""
TEXELS = 60
"""One for each millimetre of the edge. The lengths below are in millimetres."""
STRIPE = 6
BLOB_DIAMETERS = (20, 30)
SPECK, SPECK_SPACING = 4, 10

_ROWS, _COLUMNS = np.indices((TEXELS, TEXELS)) + 0.5


@functools.lru_cache(maxsize=32)
def top(pattern: Pattern, exemplar: int) -> np.ndarray:
    """Return a top's whiteness, from 0 to 1. Stripes run along its rows."""
    key = random_key(exemplar, "pattern")
    if pattern == "stripes":
        white = (_ROWS + 2 * STRIPE * random_uniform(key, 0, 0)) % (2 * STRIPE) < STRIPE
    else:
        white = _blobs(key) if pattern == "blobs" else _speckle(key)
    return np.asarray(white, np.float32)


def _blobs(key: np.uint64) -> np.ndarray:
    """One disc in each quarter."""
    white = np.zeros((TEXELS, TEXELS), bool)
    least, most = BLOB_DIAMETERS
    for quarter in range(4):
        radius = (least + (most - least) * random_uniform(key, quarter, 0)) / 2
        row, column = (
            half * TEXELS / 2
            + radius
            + (TEXELS / 2 - 2 * radius) * random_uniform(key, quarter, axis)
            for axis, half in enumerate(divmod(quarter, 2), start=1)
        )
        white |= np.hypot(_ROWS - row, _COLUMNS - column) <= radius
    return white


def _speckle(key: np.uint64) -> np.ndarray:
    """Small squares, which catch the eye but form neither lines nor blobs."""
    white = np.zeros((TEXELS, TEXELS), bool)
    across = TEXELS // SPECK_SPACING
    for cell in range(across**2):
        row, column = (
            place * SPECK_SPACING + int((SPECK_SPACING - SPECK) * random_uniform(key, cell, axis))
            for axis, place in enumerate(divmod(cell, across))
        )
        white[row : row + SPECK, column : column + SPECK] = True
    return white

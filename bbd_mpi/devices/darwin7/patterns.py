"""The black and white patterns on top of Darwin VII's blocks, as textures for the camera to see.

An exemplar is one particular block. Its number seeds where its stripes or blobs lie, so no two are
alike, and the device has to learn a category and not one picture.
"""

from typing import Literal, TypeAlias, get_args

import numpy as np

from bbd_mpi import random_key, random_uniform

Pattern: TypeAlias = Literal["stripes", "blobs", "speckle"]
PATTERNS: tuple[Pattern, ...] = get_args(Pattern)

SIDE = 0.06
"""A block's edge, in metres."""
TEXELS = 60
"""The texture's pixels along an edge: one for each millimetre. The lengths below are in mm."""
STRIPE = 6
BLOB_DIAMETERS = (20, 30)
SPECK, SPECK_SPACING = 4, 10

_ROWS, _COLUMNS = np.indices((TEXELS, TEXELS)) + 0.5


def top(pattern: Pattern, exemplar: int) -> np.ndarray:
    """Return the texture of a block's top: 0 is black and 1 white. Stripes run along its rows."""
    key = random_key(exemplar, "pattern")
    if pattern == "stripes":
        white = (_ROWS + 2 * STRIPE * random_uniform(key, 0, 0)) % (2 * STRIPE) < STRIPE
    else:
        white = _blobs(key) if pattern == "blobs" else _speckle(key)
    return np.asarray(white, np.float32)


def _blobs(key: np.uint64) -> np.ndarray:
    """Draw one white disc, of random size and place, within each quarter of the top."""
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
    """Draw small squares. The device sees and approaches them, but they are no line and no blob."""
    white = np.zeros((TEXELS, TEXELS), bool)
    across = TEXELS // SPECK_SPACING
    for cell in range(across**2):
        row, column = (
            place * SPECK_SPACING + int((SPECK_SPACING - SPECK) * random_uniform(key, cell, axis))
            for axis, place in enumerate(divmod(cell, across))
        )
        white[row : row + SPECK, column : column + SPECK] = True
    return white

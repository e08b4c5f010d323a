"""Checks on what users pass to the senses toolkit, so that a mistake gets one clear InputError."""

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.model.validation import Description, checked


class SenseDescription(Description, frozen=True, dict=True):
    """A `Description` whose bounds hold when it is made in Python, and not only in a device file.

    `dict=True` lets a subclass cache what it derives from its fields. Copies leave the cache out.
    """

    def __post_init__(self) -> None:
        for field in msgspec.structs.fields(self):
            place = f"{type(self).__name__}.{field.name}"
            value = checked(getattr(self, field.name), field.type, place)
            msgspec.structs.force_setattr(self, field.name, value)


def real_numbers(values: ArrayLike, place: str) -> Array:
    """Return the values as an array of their own type, or raise an InputError naming `place`."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biuf":
            return array
    except ValueError:  # Rows of different lengths.
        pass
    raise InputError(f"{place}: {values!r:.80} is not allowed. Give a number or an array of them.")


def rows_and_columns(shape: tuple[int, int], place: str) -> tuple[int, int]:
    """Return a picture's size as two positive integers, or raise an InputError naming `place`."""
    try:
        rows, columns = shape
        if rows == int(rows) > 0 and columns == int(columns) > 0:
            return int(rows), int(columns)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{place}: the shape {shape!r:.80} is not allowed. Give (rows, columns).")

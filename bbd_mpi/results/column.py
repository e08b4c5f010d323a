"""An HDF5 dataset that grows by rows."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from bbd_mpi.arrays import Array

CHUNK_BYTES = 2**15
PIECE_BYTES = 2**20


class Column:
    """h5py holds Python's lock, and so holds up the loop, for as long as it writes.

    So this uses its low-level calls, which are several times quicker, and writes in pieces.
    """

    def __init__(
        self, file: h5py.File, path: str, example: Array, attributes: Mapping[str, Any]
    ) -> None:
        shape = self._shape = example.shape[1:]
        row_bytes = example.itemsize * int(np.prod(shape))
        chunk = max(CHUNK_BYTES // row_bytes, 1), *shape
        dataset = file.create_dataset(
            path, (0, *shape), example.dtype, maxshape=(None, *shape), chunks=chunk
        )
        dataset.attrs.update(attributes)
        self._id, self._dtype, self._length = dataset.id, example.dtype, 0
        self._type = h5py.h5t.py_create(example.dtype)
        self._piece = max(PIECE_BYTES // row_bytes, 1)

    def extend(self, rows: Array) -> None:
        if len(rows):
            first, self._length = self._length, self._length + len(rows)
            self._id.set_extent((self._length, *self._shape))
            self._write(first, rows)

    def replace(self, rows: Array) -> None:
        if len(rows) != self._length:
            raise ValueError(f"{len(rows):,} rows cannot replace {self._length:,}.")
        self._write(0, rows)

    def _write(self, first: int, rows: Array) -> None:
        if rows.shape[1:] != self._shape:
            raise ValueError(f"Rows of shape {rows.shape[1:]} do not fit {self._shape}.")
        space = self._id.get_space()
        for start in range(0, len(rows), self._piece):
            piece = np.ascontiguousarray(rows[start : start + self._piece], self._dtype)
            space.select_hyperslab((first + start, *(0 for _ in self._shape)), piece.shape)
            self._id.write(h5py.h5s.create_simple(piece.shape), space, piece, self._type)

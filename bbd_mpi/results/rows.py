"""Gather rows in memory, to be written in blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array

BLOCK_BYTES = 2**22
MOST_ROWS = 4096


class Rows:
    """A buffer for datasets that grow together. One example row gives their shapes and types."""

    def __init__(self, example: Mapping[str, Any]) -> None:
        self._example = {path: np.asarray(value) for path, value in example.items()}
        self.row_bytes = sum(value.nbytes for value in self._example.values())
        self._room = min(max(BLOCK_BYTES // max(self.row_bytes, 1), 1), MOST_ROWS)
        self._count = 0
        self._buffers = {
            path: np.zeros((self._room, *value.shape), value.dtype)
            for path, value in self._example.items()
        }

    @property
    def full(self) -> bool:
        return self._count == self._room

    def add(self, row: Mapping[str, Any]) -> None:
        count = self._count
        for path, buffer in self._buffers.items():
            buffer[count] = row[path]
        self._count += 1

    def take(self) -> dict[str, Array]:
        """Return the rows added since the last call."""
        count, self._count = self._count, 0
        return {path: buffer[:count].copy() for path, buffer in self._buffers.items()}

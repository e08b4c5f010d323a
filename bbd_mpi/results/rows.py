"""Gather rows in memory, to be written in blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.warning import listed, warn

BLOCK_BYTES = 2**22
MOST_ROWS = 4096


class Rows:
    """A buffer for datasets that grow together. One example row gives their shapes and types."""

    def __init__(self, example: Mapping[str, Any], prefix: str = "") -> None:
        """A dataset's path is `prefix` and its name in the row."""
        values = {name: np.asarray(value) for name, value in example.items()}
        self.row_bytes = sum(value.nbytes for value in values.values())
        self.room = min(max(BLOCK_BYTES // max(self.row_bytes, 1), 1), MOST_ROWS)
        self.count, self._prefix = 0, prefix
        self._buffers = [
            (name, np.zeros((self.room, *value.shape), value.dtype))
            for name, value in values.items()
        ]
        self._width = len(values)
        self._whole = [(name, rows) for name, rows in self._buffers if rows.dtype.kind in "biu"]

    def add(self, row: Mapping[str, Any]) -> None:
        count = self.count
        for name, buffer in self._buffers:
            try:
                buffer[count] = row[name]
            except (ValueError, OverflowError):
                if np.isfinite(value := np.asarray(row[name], float)).all():
                    raise
                buffer[count] = np.nan_to_num(value, posinf=0, neginf=0)  # It is warned of below.
        self.count = count + 1
        for name, buffer in self._whole:
            value = row[name]
            if type(value) is int and buffer.itemsize == 8:
                continue
            if getattr(value, "dtype", None) is not buffer.dtype and (buffer[count] != value).any():
                self._whole = [entry for entry in self._whole if entry[0] != name]
                warn(
                    f"{self._prefix}{name} began as {buffer.dtype}, so {value!s:.40} is recorded "
                    f"as {buffer[count]!s:.40}. Give it as a float from the start."
                )
        if len(row) > self._width:
            self._width, known = len(row), dict(self._buffers)
            new = listed(self._prefix + name for name in row if name not in known)
            warn(f"{new} will not be recorded. Give every name from the start.")

    def take(self) -> dict[str, Array]:
        """Return the rows added since the last call."""
        count, self.count = self.count, 0
        return {self._prefix + name: buffer[:count].copy() for name, buffer in self._buffers}

"""Turn a recording's datasets into NWB series, which are read a block at a time when written."""

import math
import re
from typing import Any

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import DynamicTable, VectorData
from hdmf.data_utils import GenericDataChunkIterator
from pynwb import TimeSeries

from bbd_mpi.arrays import Array
from bbd_mpi.storage.recording import Recording

CHUNK_BYTES = 2**20
BLOCK_CHUNKS = 8
_MOST_AXES = 4
_PORTABLE = {"float16": "float32", "bool": "uint8"}
"""Types that NWB lacks, and wider ones that hold the same values."""


def nwb_name(text: str) -> str:
    """Return any text as a name that NWB allows, by escaping as in a URL. No two texts clash."""
    return re.sub(r"[%/\\:\x00-\x1f]|^\.", lambda found: f"%{ord(found[0]):02X}", text) or "%"


def series(
    recording: Recording,
    path: str,
    name: str,
    description: str,
    unit: str,
    *,
    kind: Any = TimeSeries,
    columns: int | slice | None = None,
    conversion: float = 1.0,
    **more: Any,
) -> Any:
    """Return a dataset, or some of its columns, as a series of this kind.

    NWB's best practices take the longest axis for time, and NWB Inspector finds anything else
    critical. So a dataset with fewer rows than that becomes a table of `timestamps` and `data`.
    """
    seconds = float(recording.file.attrs["cycle_seconds"])
    blocks = _Blocks(recording, path, columns)
    rows, *sides = blocks.maxshape
    data = H5DataIO(blocks, compression="gzip", compression_opts=1)
    cycles = recording["snapshots/cycle"] if path.startswith("snapshots/") else np.arange(rows) + 1
    times, gaps = cycles * seconds, np.unique(np.diff(cycles))
    if rows < max(sides, default=0):
        in_units = f"Unit: {unit}" + (f", once multiplied by {conversion!r}" * (conversion != 1))
        return DynamicTable(
            name=nwb_name(name),
            description=description,
            id=np.arange(rows),
            columns=[
                VectorData(name="timestamps", description="In seconds.", data=times),
                VectorData(name="data", description=f"{in_units}.", data=data),
            ],
        )
    if len(gaps) == 1:
        more |= {"starting_time": float(times[0]), "rate": 1 / float(gaps[0] * seconds)}
    else:
        more["timestamps"] = times
    return kind(
        name=nwb_name(name),
        description=description,
        data=data,
        unit=unit,
        conversion=conversion,
        **more,
    )


class _Blocks(GenericDataChunkIterator):  # type: ignore[misc]
    """It opens its dataset for each block, since every open dataset holds on to a cache."""

    def __init__(self, recording: Recording, path: str, columns: int | slice | None) -> None:
        self._file, self._path = recording.file, path
        self._columns = () if columns is None else (columns,)
        first = self._file[path][(slice(0, 1), *self._columns)]
        self._type = np.dtype(_PORTABLE.get(first.dtype.name, first.dtype))
        self._sides = first.shape[1:] if first.ndim <= _MOST_AXES else (first.size,)
        self._rows = len(self._file[path])
        chunk = max(CHUNK_BYTES // (self._type.itemsize * math.prod(self._sides)), 1)
        super().__init__(
            chunk_shape=(min(chunk, self._rows), *self._sides),
            buffer_shape=(min(chunk * BLOCK_CHUNKS, self._rows), *self._sides),
        )

    def _get_data(self, selection: tuple[slice, ...]) -> Array:
        rows: Array = self._file[self._path][(selection[0], *self._columns)]
        return rows.astype(self._type, copy=False).reshape(-1, *self._sides)

    def _get_maxshape(self) -> tuple[int, ...]:
        return (self._rows, *self._sides)

    def _get_dtype(self) -> np.dtype[Any]:
        return self._type

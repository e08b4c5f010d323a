"""Plain values and named arrays as a NumPy .npz archive, without pickle.

Checkpoints, the journal's records and the control messages between ranks all have this form.
"""

import functools
import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from bbd_mpi.arrays import Array

MOST_INFLATION = 2**24
"""We never compress an archive, but another program may have. Unpacking it may add at most this
many bytes, so that a small file cannot fill the memory."""

_FACTS = "facts.json"
_PIECE = 2**18
_LONGEST_EMPTY_SIDE = 2**27


def encode(facts: Any, arrays: Mapping[str, Array] | None = None) -> bytes:
    stream = io.BytesIO()
    write(stream, facts, arrays or {})
    return stream.getvalue()


def write(stream: BinaryIO, facts: Any, arrays: Mapping[str, Array]) -> None:
    """Encode into a file. Unlike `np.savez`, this copies no array while it holds the GIL."""
    members = {_FACTS: np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays}
    with zipfile.ZipFile(stream, "w") as archive:
        for name, values in members.items():
            values = np.asarray(values, order="C")
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                member.write(_header(values.dtype, values.shape))
                member.write(values.reshape(-1).view(np.uint8).data)


@functools.lru_cache(maxsize=256)
def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    stream, described = io.BytesIO(), np.lib.format.dtype_to_descr(dtype)
    header = {"descr": described, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def decode(data: bytes) -> tuple[Any, dict[str, Array]]:
    """Return what was encoded. Anything else, or a failed checksum, raises ValueError."""
    return read(io.BytesIO(data))


def read(stream: BinaryIO) -> tuple[Any, dict[str, Array]]:
    """Decode a file. Each size that it states is checked before any memory is allocated for it."""
    room = stream.seek(0, io.SEEK_END) + MOST_INFLATION
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > room:
                raise ValueError("it is larger than its file")
            # One damaged byte in the length of a comment makes zipfile skip the members after it.
            if any(member.comment for member in members):
                raise ValueError("its directory is damaged")
            arrays = {m.filename.removesuffix(".npy"): _array(archive, m) for m in members}
        return json.loads(arrays.pop(_FACTS).tobytes()), arrays
    except MemoryError:
        raise
    except Exception as error:  # Damage surfaces as any of a dozen types from zipfile and NumPy.
        raise ValueError("not a whole archive") from error


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    # With any other method, zipfile unpacks without a bound.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is compressed by an unknown method")
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError("its header has an unknown version")
        try:
            shape, by_columns, dtype = np.lib.format.read_array_header_1_0(file)
        except MemoryError:  # Python's parser says this of an expression that is nested deeply.
            raise ValueError("its header is not one") from None
        size = math.prod(shape) * dtype.itemsize
        # An array of shape (10**12, 0) takes no bytes, but would hang a reader that loops over it.
        is_absurd = not size and max(shape, default=0) > _LONGEST_EMPTY_SIDE
        if dtype.hasobject or is_absurd or size != member.file_size - file.tell():
            raise ValueError("its header does not fit it")
        content = np.empty(size, np.uint8)
        for start in range(0, size, _PIECE):  # In pieces, so that no array is in memory twice.
            content[start : start + _PIECE] = np.frombuffer(
                file.read(_PIECE), np.uint8, min(_PIECE, size - start)
            )
    return np.ndarray(shape, dtype, content, order="F" if by_columns else "C")

"""An append-only log of a recording's blocks, from which `run.h5` can be rebuilt after a kill.

The file is a signature and a format version, then records: each is a length, and then a block
of rows as an .npz archive, compressed with zlib.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from bbd_mpi import npz
from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError, too_new

FORMAT_VERSION = 1
MOST_INFLATION = 2**28
"""Unpacking adds at most this many bytes to a record, so that a small file cannot fill memory."""

_SIGNATURE = b"bbd-mpi journal\n"
_VERSION = struct.Struct("<I")
_LENGTH = struct.Struct("<Q")
_PIECE = 2**13


class Journal:
    """Appends to a journal after its first `length` bytes; with 0, starts a new one."""

    def __init__(self, path: Path, length: int = 0) -> None:
        self._file = path.open("r+b" if length else "wb", buffering=0)
        self._file.truncate(length)
        self._file.seek(length)
        if not length:
            self._write(_SIGNATURE + _VERSION.pack(FORMAT_VERSION))

    def append(self, block: Mapping[str, Array]) -> None:
        """Add a block. Only recorded areas, which are large and mostly zero, are compressed."""
        content = npz.encode(None, block)
        has_areas = any(path.startswith("areas/") for path in block)
        level = int(has_areas and len(content) <= MOST_INFLATION)
        packer = zlib.compressobj(level, strategy=zlib.Z_RLE)
        body, tail = packer.compress(content), packer.flush()
        for part in (_LENGTH.pack(len(body) + len(tail)), body, tail):
            self._write(part)

    def sync(self) -> int:
        """Put everything on the disk, and return its length."""
        os.fsync(self._file.fileno())
        return self._file.tell()

    def close(self) -> None:
        self._file.close()

    def _write(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]


def read_journal(path: Path, valid_bytes: int, *, beyond: bool) -> Iterator[dict[str, Array]]:
    """Yield the blocks in the first `valid_bytes`, and with `beyond` any whole ones after them."""
    with path.open("rb") as file:
        head = file.read(len(_SIGNATURE) + _VERSION.size)
        if head[: -_VERSION.size] != _SIGNATURE:
            raise InputError(f"{path} is truncated, or is not a journal of bbd-mpi.")
        if (version := _VERSION.unpack(head[-_VERSION.size :])[0]) > FORMAT_VERSION:
            raise too_new(path, version, FORMAT_VERSION)
        while (start := file.tell()) < valid_bytes or beyond:
            try:
                _, block = npz.read(_unpacked_record(file))
            except (struct.error, zlib.error, ValueError):
                if start < valid_bytes:
                    raise InputError(f"{path} is truncated or damaged at byte {start:,}.") from None
                return
            yield block


def _unpacked_record(file: BinaryIO) -> BinaryIO:
    """Read one record, in pieces, so that a false length cannot exhaust the memory."""
    (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
    unpacker, content, taken = zlib.decompressobj(), io.BytesIO(), 0
    while not unpacker.eof and (piece := file.read(min(length - taken, _PIECE))):
        taken += len(piece)
        content.write(unpacker.decompress(piece))
        if content.tell() > taken + MOST_INFLATION:
            raise ValueError("the record is too large")
    if not unpacker.eof or taken - len(unpacker.unused_data) != length:
        raise ValueError("the record does not end where its length says")
    return content

"""An append-only log of a recording's blocks, from which `run.h5` can be rebuilt after a kill.

The file is a signature and a format version, then records: each is a length, and then a block
of rows as an .npz archive, compressed with zlib.
"""

import collections
import functools
import io
import itertools
import os
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, TypeAlias, cast

import numpy as np

from bbd_mpi import npz
from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError, too_new
from bbd_mpi.files import drop_from_cache

FORMAT_VERSION = 1
MOST_INFLATION = 2**28
"""Unpacking adds at most this many bytes to a record, so that a small file cannot fill memory."""
UNCACHED_BYTES = 2**20
"""After a larger record, the journal is dropped from the system's cache. A small one is not worth a
write to the disk, which could hold up a run in real time."""

_SIGNATURE = b"bbd-mpi journal\n"
_VERSION = struct.Struct("<I")
_LENGTH = struct.Struct("<Q")
_STORED_BLOCK = struct.Struct("<?HH")
"""The head of one of deflate's uncompressed blocks: whether it is the last, its length, and the
length's complement."""
_PIECE = _ZEROS = 2**13
_MOST_PARTS = 512
"""In one call of `writev`."""

Buffer: TypeAlias = bytes | memoryview


class Journal:
    """Appends to a journal after its first `length` bytes; with 0, starts a new one."""

    def __init__(self, path: Path, length: int = 0) -> None:
        self._file = path.open("r+b" if length else "wb", buffering=0)
        self._file.truncate(length)
        self._file.seek(length)
        if not length:
            self._write(_SIGNATURE + _VERSION.pack(FORMAT_VERSION))

    def append(self, block: Mapping[str, Array]) -> None:
        """Add a block. Only one with recorded areas, which are large, is fully compressed."""
        content = _Parts()
        npz.write(cast(BinaryIO, content), None, block)
        may_shrink = content.tell() <= MOST_INFLATION
        if may_shrink and any(path.startswith("areas/") for path in block):
            packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
            parts: list[Buffer] = [*map(packer.compress, content.parts), packer.flush()]
        else:
            parts = list(_stored(content.parts, may_shrink))
        self._write(_LENGTH.pack(length := sum(map(len, parts))), *parts)
        if length > UNCACHED_BYTES:
            drop_from_cache(self._file.fileno())

    def sync(self) -> int:
        """Put everything on the disk, and return its length."""
        os.fsync(self._file.fileno())
        return self._file.tell()

    def close(self) -> None:
        self._file.close()

    def _write(self, *parts: Buffer) -> None:
        left = collections.deque(part for part in parts if len(part))
        while left:
            written = os.writev(self._file.fileno(), list(itertools.islice(left, _MOST_PARTS)))
            while left and written >= len(left[0]):
                written -= len(left.popleft())
            if written:
                left[0] = memoryview(left[0])[written:]


class _Parts:
    """A stream that keeps what is written to it without a copy. Fresh memory is slow to touch."""

    def __init__(self) -> None:
        self.parts: list[Buffer] = []
        self._length = 0

    def write(self, content: Buffer) -> int:
        self.parts.append(content)
        self._length += len(content)
        return len(content)

    def tell(self) -> int:
        return self._length

    def flush(self) -> None:
        """Do nothing. `zipfile` needs this method."""


def _stored(parts: Iterable[Buffer], may_shrink: bool) -> Iterator[Buffer]:
    """Frame some bytes as a zlib stream (RFC 1950 and 1951), without copying them.

    zlib would take too long over a large snapshot. Most of one is silence, so stretches of zeros
    are replaced by a ready-made compressed block, and the rest is stored as it is.
    """
    checksum = zlib.adler32(b"")
    yield b"\x78\x01"
    for part in (memoryview(part) for part in parts):
        count, done = len(part) // _ZEROS if may_shrink else 0, 0
        words = np.frombuffer(part[: count * _ZEROS], np.uint64).reshape(count, _ZEROS // 8)
        blanks = (np.flatnonzero(words.max(axis=1) == 0) * _ZEROS).tolist() if count else []
        for blank in (*blanks, len(part)):
            for start in range(done, blank, 0xFFFF):
                piece = part[start : min(start + 0xFFFF, blank)]
                checksum = zlib.adler32(piece, checksum)
                yield from (_STORED_BLOCK.pack(False, len(piece), 0xFFFF - len(piece)), piece)
            if blank < len(part):
                checksum = _after_zeros(checksum)
                yield _compressed_zeros()
            done = blank + _ZEROS
    yield _STORED_BLOCK.pack(True, 0, 0xFFFF) + checksum.to_bytes(4, "big")


def _after_zeros(checksum: int) -> int:
    """Continue an Adler-32 over `_ZEROS` zeros. Each only adds its low half to its high half."""
    high, low = divmod(checksum, 2**16)
    return (high + _ZEROS * low) % 65521 << 16 | low


@functools.cache
def _compressed_zeros() -> bytes:
    """Return deflate's blocks for `_ZEROS` zeros. They refer to nothing before them."""
    packer = zlib.compressobj(wbits=-zlib.MAX_WBITS)
    return packer.compress(bytes(_ZEROS)) + packer.flush(zlib.Z_FULL_FLUSH)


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

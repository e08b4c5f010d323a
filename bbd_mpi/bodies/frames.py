"""Cut the modem's byte stream into checked frames. docs/modem.md gives every byte."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from cobs import cobs

VERSION = 1
DELIMITER = b"\0"
LONGEST = 255
"""The most bytes between two delimiters."""

_HEADER = struct.Struct("<BBII")
_CRC_BYTES = 4


class Kind(IntEnum):
    COMMAND = 1
    READINGS = 2


class Frame(NamedTuple):
    kind: int
    session: int
    """Chosen at random by the host each time it starts."""
    sequence: int
    """Counts a session's commands from 1. An answer carries the numbers of its command."""
    payload: bytes


def encode(frame: Frame) -> bytes:
    """Return a frame as it is sent. The leading delimiter cuts off any noise before it."""
    content = _HEADER.pack(VERSION, frame.kind, frame.session, frame.sequence) + frame.payload
    stuffed: bytes = cobs.encode(content + _checksum(content))
    return DELIMITER + stuffed + DELIMITER


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CRC_BYTES, "little")


class Parser:
    """Takes bytes in pieces of any size, and returns the frames that arrived whole."""

    def __init__(self) -> None:
        self.corrupt = 0
        """How many stretches between delimiters were not a frame of this version."""
        self.other_version: int | None = None
        """The version of the last sound frame that was refused for its version."""
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        *stretches, rest = (self._unfinished + data).split(DELIMITER)
        # One byte too many is kept, so that an overlong stretch is still refused when it ends.
        self._unfinished = rest[: LONGEST + 1]
        frames = [self._decode(stretch) for stretch in stretches if stretch]
        self.corrupt += frames.count(None)
        return [frame for frame in frames if frame is not None]

    def _decode(self, stretch: bytes) -> Frame | None:
        if len(stretch) > LONGEST:
            return None
        try:
            decoded = cobs.decode(stretch)
        except cobs.DecodeError:
            return None
        content, checksum = decoded[:-_CRC_BYTES], decoded[-_CRC_BYTES:]
        if not content or checksum != _checksum(content):
            return None
        if content[0] != VERSION:
            self.other_version = content[0]
            return None
        if len(content) < _HEADER.size:
            return None
        _, kind, session, sequence = _HEADER.unpack_from(content)
        return Frame(kind, session, sequence, content[_HEADER.size :])

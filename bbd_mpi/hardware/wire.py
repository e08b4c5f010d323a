"""What frames carry: commands down, readings up. docs/modem.md gives every byte."""

import math
import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from cobs import cobs

from bbd_mpi.parts.body import WHISKER_SHAPE, Command, Readings, Sound

# JOINED: Cut the modem's byte stream into checked frames. docs/modem.md gives every byte.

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


class FrameParser:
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


_COMMAND = struct.Struct("<hhHH")
_READINGS = struct.Struct("<I11Hii")
_WHISKER_BYTES = math.prod(WHISKER_SHAPE)

_FULL_SCALE = 0xFFFF
_SPEED_STEPS = 1000
_FASTEST = 0x7FFF
_ODOMETRY_STEPS = 10_000


class Order(NamedTuple):
    """A command, and for how long it holds."""

    command: Command
    time_to_live: float
    """In seconds. At 0 the wheels stop and the gripper stays as it is."""


STOP = Order(Command(), 0.0)


class Answer(NamedTuple):
    """A robot's reply to one command."""

    since: int
    """The first command of this session that it accepted. It changes when the robot reboots."""
    readings: Readings


def pack_order(order: Order) -> bytes:
    left, right, gripper = order.command[:3]
    return _COMMAND.pack(
        _whole(left, _SPEED_STEPS, -_FASTEST, _FASTEST),
        _whole(right, _SPEED_STEPS, -_FASTEST, _FASTEST),
        _whole(gripper, _FULL_SCALE),
        _whole(order.time_to_live, 1000),
    )


def unpack_order(payload: bytes) -> Order | None:
    """Return None for a payload of the wrong length."""
    if len(payload) != _COMMAND.size:
        return None
    left, right, gripper, milliseconds = _COMMAND.unpack(payload)
    command = Command(left / _SPEED_STEPS, right / _SPEED_STEPS, gripper / _FULL_SCALE)
    return Order(command, milliseconds / 1000)


def pack_answer(answer: Answer) -> bytes:
    readings = answer.readings
    left, right = readings.microphones
    shares = (*readings.infrared, readings.floor, readings.gripper, readings.taste)
    fixed = _READINGS.pack(
        answer.since,
        _whole(left.amplitude, _FULL_SCALE),
        _whole(right.amplitude, _FULL_SCALE),
        *(_whole(share, _FULL_SCALE) for share in shares),
        _whole(left.frequency, 1),
        _whole(right.frequency, 1),
        *(_whole(metres, _ODOMETRY_STEPS, -(2**31), 2**31 - 1) for metres in readings.odometry),
    )
    if readings.whiskers is None:
        return fixed
    return fixed + np.asarray(readings.whiskers).astype(np.uint8).tobytes()


def unpack_answer(payload: bytes) -> Answer | None:
    """Return None for a payload of the wrong length."""
    if len(payload) not in (_READINGS.size, _READINGS.size + _WHISKER_BYTES):
        return None
    since, *levels, left_hertz, right_hertz, left, right = _READINGS.unpack_from(payload)
    left_ear, right_ear, *infrared, floor, gripper, taste = (
        level / _FULL_SCALE for level in levels
    )
    samples = np.frombuffer(payload[_READINGS.size :], np.uint8)
    readings = Readings(
        microphones=(Sound(left_ear, float(left_hertz)), Sound(right_ear, float(right_hertz))),
        infrared=tuple(infrared),
        floor=floor,
        whiskers=samples.reshape(WHISKER_SHAPE).copy() if samples.size else None,
        gripper=gripper,
        taste=taste,
        odometry=(left / _ODOMETRY_STEPS, right / _ODOMETRY_STEPS),
    )
    return Answer(since, readings)


def _whole(value: float, steps: int, lowest: int = 0, highest: int = _FULL_SCALE) -> int:
    """Count a value in `steps` to the unit, within a field's range.

    What is not finite becomes 0, never full speed.
    """
    # As a Python float, because NumPy's small types overflow when they are multiplied.
    return round(min(max(float(value) * steps, lowest), highest)) if math.isfinite(value) else 0

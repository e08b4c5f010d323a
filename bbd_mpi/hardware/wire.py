"""The modem protocol's bytes: commands to the robot, and its readings back.

The first half cuts the serial byte stream into frames and checks them. (A frame here is a packet,
not a picture.) The second half packs and unpacks what a frame carries. The host and the emulator
both use this module, and docs/modem.md specifies every byte.
"""

import math
import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from cobs import cobs

from bbd_mpi.parts.body import WHISKER_SHAPE, Command, Readings, Sound

VERSION = 1
DELIMITER = b"\0"
LONGEST = 255
"""The most bytes that may lie between two delimiters."""

_HEADER = struct.Struct("<BBII")  # version, kind, session, sequence
_CRC_BYTES = 4


class FrameKind(IntEnum):
    COMMAND = 1
    READINGS = 2


class ModemFrame(NamedTuple):
    kind: int
    session: int
    """Chosen at random by the host each time it starts."""
    sequence: int
    """Counts a session's commands from 1. An answer carries the numbers of its command."""
    payload: bytes


def encode(frame: ModemFrame) -> bytes:
    """Return a frame's bytes on the wire.

    COBS encoding removes every zero byte, so that a zero can mark where frames begin and end. The
    leading one parts the frame from any noise before it.
    """
    content = _HEADER.pack(VERSION, frame.kind, frame.session, frame.sequence) + frame.payload
    stuffed: bytes = cobs.encode(content + _checksum(content))
    return DELIMITER + stuffed + DELIMITER


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CRC_BYTES, "little")


class FrameParser:
    """Takes bytes in pieces of any size, and returns the frames that arrived whole."""

    def __init__(self) -> None:
        self.corrupt = 0
        """How many chunks between two delimiters were not a valid frame of this version."""
        self.other_version: int | None = None
        """The version of the last frame that had a valid checksum, but another version."""
        self._unfinished = b""

    def feed(self, data: bytes) -> list[ModemFrame]:
        *chunks, rest = (self._unfinished + data).split(DELIMITER)
        # One byte too many is kept, so that an overlong chunk is still refused when it ends.
        self._unfinished = rest[: LONGEST + 1]
        frames = [self._decode(chunk) for chunk in chunks if chunk]
        self.corrupt += frames.count(None)
        return [frame for frame in frames if frame is not None]

    def _decode(self, chunk: bytes) -> ModemFrame | None:
        if len(chunk) > LONGEST:
            return None
        try:
            decoded = cobs.decode(chunk)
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
        return ModemFrame(kind, session, sequence, content[_HEADER.size :])


_COMMAND = struct.Struct("<hhHH")  # left wheel, right wheel, gripper, time to live
_READINGS = struct.Struct("<I11Hii")  # since, nine levels, two frequencies, odometry
_WHISKER_BYTES = math.prod(WHISKER_SHAPE)

_FULL_SCALE = 0xFFFF
_SPEED_STEPS = 1000  # Speeds are sent in millimetres a second.
_FASTEST = 0x7FFF
_ODOMETRY_STEPS = 10_000  # Distances are sent in tenths of a millimetre.


class TimedCommand(NamedTuple):
    """A command, and how long the robot may obey it if no newer one arrives."""

    command: Command
    time_to_live: float
    """In seconds. At 0 the wheels stop and the gripper stays as it is."""


STOP = TimedCommand(Command(), 0.0)


class Answer(NamedTuple):
    """A robot's reply to one command."""

    since: int
    """The sequence number of the first command that it accepted in this session. The host
    notices a reboot by this number's changing."""
    readings: Readings


def pack_command(timed: TimedCommand) -> bytes:
    left, right, gripper = timed.command[:3]
    return _COMMAND.pack(
        _fixed_point(left, _SPEED_STEPS, -_FASTEST, _FASTEST),
        _fixed_point(right, _SPEED_STEPS, -_FASTEST, _FASTEST),
        _fixed_point(gripper, _FULL_SCALE),
        _fixed_point(timed.time_to_live, 1000),
    )


def unpack_command(payload: bytes) -> TimedCommand | None:
    """Return None for a payload of the wrong length."""
    if len(payload) != _COMMAND.size:
        return None
    left, right, gripper, milliseconds = _COMMAND.unpack(payload)
    command = Command(left / _SPEED_STEPS, right / _SPEED_STEPS, gripper / _FULL_SCALE)
    return TimedCommand(command, milliseconds / 1000)


def pack_answer(answer: Answer) -> bytes:
    readings = answer.readings
    left, right = readings.microphones
    shares = (*readings.infrared, readings.floor, readings.gripper, readings.taste)
    fixed = _READINGS.pack(
        answer.since,
        _fixed_point(left.amplitude, _FULL_SCALE),
        _fixed_point(right.amplitude, _FULL_SCALE),
        *(_fixed_point(share, _FULL_SCALE) for share in shares),
        _fixed_point(left.frequency, 1),
        _fixed_point(right.frequency, 1),
        *(
            _fixed_point(metres, _ODOMETRY_STEPS, -(2**31), 2**31 - 1)
            for metres in readings.odometry
        ),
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


def _fixed_point(value: float, steps: int, lowest: int = 0, highest: int = _FULL_SCALE) -> int:
    """Return value × steps as an integer, clipped to the field's range.

    NaN and infinities become 0, so that they never drive a wheel at full speed.
    """
    # As a Python float, because NumPy's small types overflow when they are multiplied.
    return round(min(max(float(value) * steps, lowest), highest)) if math.isfinite(value) else 0

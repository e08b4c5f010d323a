"""What frames carry: commands down, readings up. docs/modem.md gives every byte."""

import math
import struct
from typing import NamedTuple

import numpy as np

from bbd_mpi.bodies.body import WHISKER_SHAPE, Command, Readings, Sound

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

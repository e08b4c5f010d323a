"""From area C to the wheels, and the reflex that turns the device back at the boundary."""

import math

import msgspec
import numpy as np

from bbd_mpi import (
    Areas,
    Build,
    Command,
    Description,
    NonNegative,
    Positive,
    Readings,
    Share,
    kernel,
)
from bbd_mpi.world import Manoeuvre, steer


class Steering(Description, frozen=True):
    """`[body.wheels]`."""

    axle: Positive
    """The distance between the wheels, in metres."""
    speed: Positive
    """In metres a second."""
    turn_rate: NonNegative
    """In degrees a second, if C were fully active at one edge only."""
    damping: Positive
    """The mean activity of C, after `sharpness`, that turns the device at half the rate."""
    sharpness: Positive = 1.0
    """C's activity is raised to this power, so above 1 its most active units steer the most."""


class BoundaryReflex(Description, frozen=True):
    """`[body.reflex]`: backing off the reflective boundary, and turning about."""

    threshold: Share
    """The floor's reflectance that sets it off."""
    retreat: NonNegative
    """How far the device backs away, in metres."""
    angle: Positive
    """How far it then turns to the left, in degrees."""
    turn_rate: Positive
    """In degrees a second."""
    by_odometry: bool = False
    """Whether both moves go on until the wheels have rolled that far, and are not just timed."""


class ReflexState(msgspec.Struct):
    remaining: int = 0
    """The cycles left of a reflex that is timed."""
    moves: list[Manoeuvre] = msgspec.field(default_factory=list)
    """What is left of one that goes by odometry."""


class Motor:
    """Drives forward and turns towards C's centre of activity, except during the reflex."""

    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = ReflexState()
        self._wheels = build.part("wheels", Steering)
        self._reflex = reflex = build.part("reflex", BoundaryReflex)
        self._seconds = seconds = build.cycle_seconds
        self._turning = math.ceil(reflex.angle / reflex.turn_rate / seconds)
        self._backing = math.ceil(reflex.retreat / self._wheels.speed / seconds)
        self._spin = math.radians(reflex.angle) / self._turning / seconds
        self._tracking = brain.maps("C")[0]
        self._leftward = np.linspace(1, -1, self._tracking.shape[2])
        self._columns = np.zeros((2, self._leftward.size))

    def act(self, readings: Readings) -> Command:
        wheels, at_boundary = self._wheels, readings.floor >= self._reflex.threshold
        if self._reflex.by_odometry:
            reflex = self._measured_reflex(at_boundary, readings.odometry)
        else:
            reflex = self._timed_reflex(at_boundary)
        if reflex is not None:
            return reflex
        activity = self._tracking if wheels.sharpness == 1 else self._tracking**wheels.sharpness
        balance = _balance(activity, self._leftward, wheels.damping, self._columns)
        return steer(wheels.speed, math.radians(wheels.turn_rate) * balance, wheels.axle)

    def _measured_reflex(self, at_boundary: bool, odometry: tuple[float, float]) -> Command | None:
        moves, wheels, reflex = self.state.moves, self._wheels, self._reflex
        if at_boundary and not moves:
            spin = steer(0.0, math.radians(reflex.turn_rate), wheels.axle)
            moves.append(Manoeuvre(-wheels.speed, -wheels.speed, reflex.retreat / wheels.speed))
            moves.append(Manoeuvre(spin.left, spin.right, reflex.angle / reflex.turn_rate))
        while moves:
            if (command := moves[0].steer(odometry, self._seconds)) is not None:
                return command
            del moves[0]
        return None

    def _timed_reflex(self, at_boundary: bool) -> Command | None:
        state, wheels = self.state, self._wheels
        if at_boundary and not state.remaining:
            state.remaining = self._backing + self._turning
        if not state.remaining:
            return None
        state.remaining -= 1
        if state.remaining >= self._turning:
            return steer(-wheels.speed, 0.0, wheels.axle)
        return steer(0.0, self._spin, wheels.axle)


@kernel
def _balance(
    activity: np.ndarray, leftward: np.ndarray, damping: float, columns: np.ndarray
) -> float:
    """Return the centre of activity, from -1 (right) to 1 (left), and nearer 0 if it is weak.

    `columns` is working space of two rows, since a kernel cannot allocate.
    """
    maps, rows, width = activity.shape
    for column in range(width):
        total = 0.0
        for plane in range(maps):
            for row in range(rows):
                total += activity[plane, row, column]
        columns[0, column] = total / activity.size
        columns[1, column] = columns[0, column] * leftward[column]
    return _sum(columns[1]) / (_sum(columns[0]) + damping)


@kernel
def _sum(values: np.ndarray) -> float:
    """Return the sum of the values, and overwrite them.

    It adds in eight interleaved parts, as NumPy does for up to 128 values. Another order would
    round differently, and so change the path of every run.
    """
    blocked, total = values.size // 8 * 8, 0.0
    if blocked:
        for index in range(8, blocked):
            values[index % 8] += values[index]
        for step in (1, 2, 4):
            for index in range(0, 8, 2 * step):
                values[index] += values[index + step]
        total = values[0]
    for value in values[blocked:]:
        total += value
    return total

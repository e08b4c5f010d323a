"""A body on two wheels in a plane: where it is, how it moves, and how things lie from it."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import msgspec

from bbd_mpi.errors import InputError, warn
from bbd_mpi.kernels.random import random_key, random_uniform
from bbd_mpi.model.validation import Positive, Share, checked
from bbd_mpi.parts.body import Command
from bbd_mpi.parts.perturbations import PLAIN, Perturbations, checked_perturbations
from bbd_mpi.parts.protocols import World

Pose: TypeAlias = tuple[float, float, float]
"""x and y in metres, and the heading in radians anticlockwise from the x axis."""


class _Spinning(msgspec.Struct, kw_only=True):
    """The field of `Chassis` that is given by keyword, so that a subclass's fields come first."""

    speeds: tuple[float, float] = (0.0, 0.0)
    """Of the left and the right wheel, in metres a second, if they lag behind their commands."""


class Chassis(_Spinning):
    """Where a body is, in metres and radians anticlockwise from x, and how far it has rolled."""

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    left: float = 0.0
    """The distance that the left wheel has rolled in all."""
    right: float = 0.0

    @property
    def pose(self) -> Pose:
        return self.x, self.y, self.heading

    @property
    def odometry(self) -> tuple[float, float]:
        return self.left, self.right

    def roll(self, command: Command, seconds: float, axle: float) -> None:
        """Follow the arc that two wheels, `axle` metres apart, make in this time."""
        left, right = command.left * seconds, command.right * seconds
        half_turn = (right - left) / axle / 2
        chord = (left + right) / 2 * (math.sin(half_turn) / half_turn if half_turn else 1.0)
        self.x += chord * math.cos(self.heading + half_turn)
        self.y += chord * math.sin(self.heading + half_turn)
        self.heading = math.remainder(self.heading + 2 * half_turn, math.tau)
        self.left += left
        self.right += right


class Drive:
    """Two driven wheels that slip. They are `axle` metres apart, and a cycle lasts `seconds`.

    In each cycle, each wheel's speed is off by a uniform random share of up to `slip`. The draws
    come from the stream `random_key(seed, *stream)`.
    """

    PERTURBATIONS = ("motor_lag", "speed", "wheel_mismatch")
    """Those of `perturbations` that it applies."""

    def __init__(
        self,
        axle: float,
        seconds: float,
        *,
        slip: float = 0.0,
        seed: int = 0,
        stream: Sequence[str] = ("slip",),
        perturbations: Perturbations = PLAIN,
    ) -> None:
        self._axle: float = checked(axle, Positive, "Drive.axle")
        self._seconds: float = checked(seconds, Positive, "Drive.seconds")
        self._slip: float = checked(slip, Share, "Drive.slip")
        self._key = random_key(seed, *stream)
        self._drawn = checked_perturbations(perturbations, "Drive")

    def move(self, chassis: Chassis, command: Command, cycle: int) -> None:
        """Roll the chassis for one cycle. Call `Room.confine` next, to stop it at obstacles."""
        require_chassis(chassis, "Drive.move")
        (left, right), seconds = self._speeds(chassis, command, cycle), self._seconds
        # Odometry counts a wheel's turns, so it misses what a larger or smaller wheel adds.
        counted = chassis.left + left * seconds, chassis.right + right * seconds
        excess = self._drawn.wheel_mismatch / 2
        chassis.roll(Command(left * (1 + excess), right * (1 - excess)), seconds, self._axle)
        chassis.left, chassis.right = counted

    def _speeds(self, chassis: Chassis, command: Command, cycle: int) -> tuple[float, float]:
        """Return the speeds at which the motors turn in this cycle."""
        drawn, seconds = self._drawn, self._seconds
        left, right = command.left * drawn.speed, command.right * drawn.speed
        if drawn.motor_lag:
            kept = drawn.motor_lag / (drawn.motor_lag + seconds)
            left += kept * (chassis.speeds[0] - left)
            right += kept * (chassis.speeds[1] - right)
            chassis.speeds = left, right
        left *= 1 + self._slip * (2 * random_uniform(self._key, cycle, 0) - 1)
        right *= 1 + self._slip * (2 * random_uniform(self._key, cycle, 1) - 1)
        return left, right


class WheeledWorld(World):
    """A base for a world whose `state` has a field `chassis`. It supplies the world's `pose`."""

    state: Any

    @property
    def pose(self) -> Pose:
        try:
            chassis: Chassis = self.state.chassis
        except AttributeError:
            raise InputError(
                f"{type(self).__name__} is a WheeledWorld, so it needs a `state` with a field "
                "`chassis`, such as a dataclass."
            ) from None
        return chassis.pose


def require_chassis(given: object, place: str) -> None:
    """Refuse a pose where a chassis is needed. The two are easily mixed up."""
    if not isinstance(given, Chassis):
        raise InputError(f"{place} moves a Chassis, such as `state.chassis`, not {given!r:.80}.")


def require_pose(given: object, place: str) -> None:
    """Refuse a chassis, or a point without a heading, where a pose is needed."""
    if not hasattr(given, "__len__") or len(given) != 3:
        raise InputError(f"{place} takes a pose, such as `chassis.pose`, not {given!r:.80}.")


def warn_of_degrees(angle: float, place: str) -> None:
    """Warn of an angle that is beyond a whole turn in radians, and so was probably in degrees."""
    if abs(angle) > math.tau:
        warn(f"{place}: {angle:g} looks like degrees, but is read as radians.")


def steer(speed: float, turn_rate: float, axle: float) -> Command:
    """Return the wheel speeds for metres a second forward and radians a second to the left."""
    return Command(speed - turn_rate * axle / 2, speed + turn_rate * axle / 2)


def to_body(pose: Pose, x: float, y: float) -> tuple[float, float]:
    """Return how far a point of the room is ahead of the body, and how far to its left."""
    east, north, cosine, sine = x - pose[0], y - pose[1], math.cos(pose[2]), math.sin(pose[2])
    return east * cosine + north * sine, north * cosine - east * sine


def to_room(pose: Pose, ahead: float, left: float) -> tuple[float, float]:
    """Return the x and y of a point that is so far ahead of the body and to its left."""
    cosine, sine = math.cos(pose[2]), math.sin(pose[2])
    return pose[0] + cosine * ahead - sine * left, pose[1] + sine * ahead + cosine * left

"""A body on two wheels in a plane."""

import math
from typing import Any

import msgspec

from bbd_mpi.parts.body import Command
from bbd_mpi.parts.protocols import World


class Chassis(msgspec.Struct):
    """Where a body is, in metres and radians anticlockwise from x, and how far it has rolled."""

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    left: float = 0.0
    right: float = 0.0

    @property
    def pose(self) -> tuple[float, float, float]:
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


def steer(speed: float, turn_rate: float, axle: float) -> Command:
    """Return the wheel speeds for metres a second forward and radians a second to the left."""
    return Command(speed - turn_rate * axle / 2, speed + turn_rate * axle / 2)


class WheeledWorld(World):
    """A world whose `state` has a `chassis`, which moves only within a step."""

    state: Any

    @property
    def pose(self) -> tuple[float, float, float]:
        chassis: Chassis = self.state.chassis
        return chassis.pose

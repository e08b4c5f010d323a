"""From the motor areas to the wheels. The reflexes run through the network, not through here."""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from bbd_mpi import Areas, Build, Command, Description, InputError, NonNegative, Positive, Readings
from bbd_mpi.world import steer

Speed = Annotated[float, Meta(ge=0, le=5)]


class SpeedAndTurn(Description, frozen=True):
    """`[body.wheels]`."""

    axle: Positive
    """The distance between the wheels, in metres."""
    top_speed: Speed
    """In metres a second."""
    least_speed: Speed
    braking: NonNegative
    """The share of the top speed that is lost for each unit of Motor-Velo's mean activity."""
    turn_rate: NonNegative
    """The fastest turn, in degrees a second."""
    steering: NonNegative
    """The share of the fastest turn for each unit of difference between Motor-Turn's halves."""

    def __post_init__(self) -> None:
        if self.least_speed > self.top_speed:
            raise ValueError(
                f"least_speed, {self.least_speed}, exceeds top_speed, {self.top_speed}"
            )


class Memoryless(msgspec.Struct):
    """The state of a motor side that remembers nothing."""


class Motor:
    """Motor-Velo slows the device, and activity on one side of Motor-Turn turns it to the other."""

    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = Memoryless()
        self._wheels = build.part("wheels", SpeedAndTurn)
        turn, self._velo = (brain.maps(f"Motor-{role}")[0][0] for role in ("Turn", "Velo"))
        if turn.shape[1] % 2:
            raise InputError("Motor.size: Motor-Turn has two halves. Give an even width.")
        self._left, self._right = turn[:, : turn.shape[1] // 2], turn[:, turn.shape[1] // 2 :]

    def act(self, readings: Readings) -> Command:
        wheels = self._wheels
        leftward = float((self._right - self._left).sum()) / self._left.size
        turn = math.radians(wheels.turn_rate) * min(max(wheels.steering * leftward, -1.0), 1.0)
        speed = wheels.top_speed * (1 - wheels.braking * float(self._velo.sum()) / self._velo.size)
        return steer(max(speed, wheels.least_speed), turn, wheels.axle)

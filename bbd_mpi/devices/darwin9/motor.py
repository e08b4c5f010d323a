"""Innate behaviour: go straight, follow walls, back off from them, and freeze and flee."""

import math
import zlib
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from bbd_mpi import (
    Areas,
    Build,
    Command,
    Count,
    Description,
    NonNegative,
    Readings,
    Share,
    random_key,
    random_uniform,
)
from bbd_mpi.world.chassis import steer

from .build import Drive
from .following import LEFT, Following, FollowingState

Degrees = Annotated[float, Meta(ge=0, le=360)]


class Avoidance(Description, frozen=True):
    """`[body.avoidance]`."""

    infrared: Share
    """A front reading above this starts it."""
    back_up: NonNegative
    """Metres."""
    turn: Degrees


class Response(Description, frozen=True):
    """`[body.response]`: the aversive response."""

    threshold: Share
    """Mean activity in Mave above this starts it."""
    carry_on: Count
    """Cycles of moving on as before."""
    freeze: Count
    turn: tuple[Degrees, Degrees]
    """The least and the greatest turn away from the wall."""


class Move(msgspec.Struct):
    """Wheel speeds to hold for some cycles."""

    left: float
    right: float
    cycles: int


class MotorState(msgspec.Struct):
    wall: FollowingState = msgspec.field(default_factory=FollowingState)
    moves: list[Move] = msgspec.field(default_factory=list)
    """What is left of an avoidance, or of freezing and turning."""
    response: Literal["none", "carry on", "escape"] = "none"
    carried_on: int = 0
    responses: int = 0
    """How many have begun."""
    began: bool = False
    """Whether one began in this cycle."""


class Motor:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = MotorState()
        self._drive = build.part("drive", Drive)
        self._following = build.part("following", Following)
        self._avoidance = build.part("avoidance", Avoidance)
        self._response = build.part("response", Response)
        self._seconds = build.cycle_seconds
        self._aversion = brain.maps("Mave")[0].reshape(-1)
        self._key = random_key(0, "escape")

    @property
    def aversion(self) -> float:
        """The mean activity of Mave."""
        return math.fsum(self._aversion.tolist()) / self._aversion.size

    def act(self, readings: Readings) -> Command:
        state = self.state
        far_wheel = self._following.far_wheel(state.wall, readings.whiskers)
        self._respond(readings)
        if not state.moves and max(readings.infrared[:2]) > self._avoidance.infrared:
            self._avoid(readings)
        if state.moves:
            return self._next_move()
        near, far = self._drive.speed, self._drive.speed * far_wheel
        return Command(near, far) if state.wall.side == LEFT else Command(far, near)

    def _respond(self, readings: Readings) -> None:
        state, response = self.state, self._response
        if state.response == "escape" and not state.moves:
            state.response = "none"
        state.began = state.response == "none" and self.aversion > response.threshold
        if state.began:
            state.response, state.carried_on = "carry on", 0
            state.responses += 1
        if state.response != "carry on":
            return
        if state.carried_on < response.carry_on:
            state.carried_on += 1
            return
        # The motor side has no seed. The whiskers' noise makes the draw differ between subjects.
        noise = 0 if readings.whiskers is None else zlib.crc32(readings.whiskers.tobytes())
        least, greatest = response.turn
        angle = least + (greatest - least) * random_uniform(self._key, state.responses, noise)
        state.response = "escape"
        self._plan(Move(0.0, 0.0, response.freeze), self._turn(angle, state.wall.side == LEFT))

    def _avoid(self, readings: Readings) -> None:
        speed, (left, right) = self._drive.speed, readings.infrared[:2]
        back_up = Move(-speed, -speed, math.ceil(self._avoidance.back_up / speed / self._seconds))
        self._plan(back_up, self._turn(self._avoidance.turn, left > right))

    def _turn(self, degrees: float, to_right: bool) -> Move:
        cycles = max(round(degrees / self._drive.turn_rate / self._seconds), 1)
        rate = math.radians(-degrees if to_right else degrees) / (cycles * self._seconds)
        wheels = steer(0.0, rate, self._drive.axle)
        return Move(wheels.left, wheels.right, cycles)

    def _plan(self, *moves: Move) -> None:
        self.state.moves = [move for move in moves if move.cycles]

    def _next_move(self) -> Command:
        move = self.state.moves[0]
        move.cycles -= 1
        if not move.cycles:
            del self.state.moves[0]
        return Command(move.left, move.right)

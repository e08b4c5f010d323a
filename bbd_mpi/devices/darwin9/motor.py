"""Darwin IX's innate behaviour: go straight, follow walls, back off from them, freeze and flee.

Only the last, the aversive response, is started by the nervous system. Wall following reads the
whiskers directly (Seth et al. 2004, eqs. 1–4 and Table I). The order of the whiskers is given
here too, and the senses and the probes use it.
"""

import math
import zlib
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import (
    Areas,
    Build,
    Command,
    Count,
    Description,
    NonNegative,
    PositiveCount,
    Readings,
    Share,
    random_key,
    random_uniform,
)
from bbd_mpi.world import steer

PER_SIDE = 7
FRONT, SECOND, TOP, MIDDLE, BOTTOM, FOURTH, BACK = range(PER_SIDE)
"""A side's whiskers, in the order of a packet. The row of five is level with BOTTOM."""
COLUMNS = [side + whisker for side in (0, PER_SIDE) for whisker in (TOP, MIDDLE, BOTTOM)]
"""The whiskers that feed the nervous system, in the order of its barrels."""
BARRELS = [f"{side}-{row}" for side in ("left", "right") for row in ("top", "middle", "bottom")]
"""The labels of their maps."""
_GUIDES = [side + whisker for side in (0, PER_SIDE) for whisker in (BACK, BOTTOM, FRONT)]
"""The whiskers that guide wall following. The paper calls them BK, MD and FT."""
LEFT, RIGHT = 0, 1

Degrees = Annotated[float, Meta(ge=0, le=360)]
Magnitude = Annotated[float, Meta(ge=0.001, le=1000)]
"""A number that is safe to divide by."""


class Cruising(Description, frozen=True):
    """`[body.drive]`."""

    speed: Magnitude
    """Metres a second."""
    axle: Magnitude
    """Metres between the wheels."""
    turn_rate: Magnitude
    """Degrees a second, when turning on the spot."""


class FollowingGains(Description, frozen=True):
    """A row of Table I: the deflection to keep a whisker at, and the gains on either side of it."""

    target: NonNegative
    gain_above: NonNegative
    gain_below: NonNegative


class FollowingState(msgspec.Struct):
    averages: list[float] | None = None
    """The running average of each guiding whisker, on the left and then on the right."""
    side: int = LEFT
    """The side whose whiskers were deflected last."""
    following: bool = False


class Following(Description, frozen=True):
    """`[body.following]`. Deflections are in counts, and speeds in the paper's units."""

    default_speed: Magnitude
    window: PositiveCount
    """The time constant of the running averages, in cycles."""
    steady: NonNegative
    """A whisker further than this from its average does not change it."""
    adapt_on_wall: bool
    """Whether the averages also change while a wall is being followed."""
    onset: NonNegative
    """A deflection above this starts wall following."""
    front_gain: NonNegative
    bound: NonNegative
    """The most by which the back or the middle whisker changes the far wheel's speed."""
    left_back: FollowingGains
    left_middle: FollowingGains
    right_back: FollowingGains
    right_middle: FollowingGains

    def far_wheel(self, state: FollowingState, packets: np.ndarray | None) -> float:
        """Return the speed of the wheel away from the wall, as a share of the other's.

        `packets` are this cycle's whisker readings, with which it also updates `state`.
        """
        if packets is None:
            state.following = False
            return 1.0
        deflections = self._deflections(state, packets)
        sides = deflections[:3], deflections[3:]
        # A corner bends the whiskers of both sides. Then keep to the wall that is being followed.
        if not (state.following and max(sides[state.side]) > self.onset):
            state.following = max(deflections) > self.onset
            if not state.following:
                return 1.0
            state.side = LEFT if max(sides[LEFT]) >= max(sides[RIGHT]) else RIGHT
        back, middle, front = sides[state.side]
        on_left = state.side == LEFT
        slowing = (
            self._term(back, self.left_back if on_left else self.right_back)
            + self._term(middle, self.left_middle if on_left else self.right_middle)
            + self.front_gain * front
        )
        return 1 - slowing / self.default_speed

    def _deflections(self, state: FollowingState, packets: np.ndarray) -> list[float]:
        """Return how far each guiding whisker is from its running average, and update that."""
        current = packets[:, 0].tolist()
        if state.averages is None:
            state.averages = [float(current[whisker]) for whisker in _GUIDES]
        adapting = self.adapt_on_wall or not state.following
        deflections = []
        for index, whisker in enumerate(_GUIDES):
            difference = current[whisker] - state.averages[index]
            if adapting and abs(difference) <= self.steady:
                state.averages[index] += difference / self.window
            deflections.append(abs(difference))
        return deflections

    def _term(self, deflection: float, term: FollowingGains) -> float:
        excess = deflection - term.target
        gain = term.gain_above if excess > 0 else term.gain_below
        return min(max(gain * excess, -self.bound), self.bound)


class WallAvoidance(Description, frozen=True):
    """`[body.avoidance]`: backing off from a wall ahead, and turning away."""

    infrared: Share
    """A front reading above this starts it."""
    back_up: NonNegative
    """Metres."""
    turn: Degrees
    patience: Count = 0
    """After so many in a row, the device is taken to be turning to and fro in a corner.
    It then keeps to one direction. With 0 it never does."""


class AversiveResponse(Description, frozen=True):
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
    """How many aversive responses have begun."""
    began: bool = False
    """Whether one began in this cycle."""
    avoidances: int = 0
    """How many have followed each other with hardly any way made between."""
    to_right: bool = False
    """The turn of the last of them."""
    unhindered: int = 0
    """The cycles of driving on since then."""


class Motor:
    """Follows walls, unless an avoidance or an aversive response has planned some moves."""

    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = MotorState()
        self._drive = build.part("drive", Cruising)
        self._following = build.part("following", Following)
        self._avoidance = build.part("avoidance", WallAvoidance)
        self._response = build.part("response", AversiveResponse)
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
        state.unhindered += 1
        near, far = self._drive.speed, self._drive.speed * far_wheel
        return Command(near, far) if state.wall.side == LEFT else Command(far, near)

    def _respond(self, readings: Readings) -> None:
        """Take the aversive response one cycle further: carry on, then freeze and turn away."""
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
        state, avoidance, speed = self.state, self._avoidance, self._drive.speed
        back_up = Move(-speed, -speed, math.ceil(avoidance.back_up / speed / self._seconds))
        state.avoidances = state.avoidances + 1 if state.unhindered < 3 * back_up.cycles else 1
        state.unhindered = 0
        if not 0 < avoidance.patience < state.avoidances:
            state.to_right = bool(readings.infrared[0] > readings.infrared[1])
        self._plan(back_up, self._turn(avoidance.turn, state.to_right))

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

"""The innate behaviours, and how the areas C, Mapp and Mave choose among them.

The device explores, turns towards what C sees, and grips a block that slides into its jaws. Then
it backs away, looks from side to side, and turns. The turn shows which response it was: to the
right for a conditioned one (CR), made before any taste, and to the left for an unconditioned one
(UR).
"""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import Areas, Build, Command, Description, NonNegative, Positive, Readings, Share
from bbd_mpi.world import steer

BETWEEN_JAWS, HELD = 0.5, 1.0
"""What the gripper reads with a block between its open jaws, and once they have closed on it."""

APPETITIVE_CR, AVERSIVE_CR = "appetitive CR", "aversive CR"
APPETITIVE_UR, AVERSIVE_UR, NO_RESPONSE = "appetitive UR", "aversive UR", "none"
LEFT, RIGHT = 1, -1

Behaviour = Literal[
    "exploring", "gripping", "clearing", "scanning", "backing", "turning", "resting"
]
Speed = Annotated[float, Meta(ge=1e-3, le=10)]
TurnRate = Annotated[float, Meta(ge=1, le=3600)]


class Locomotion(Description, frozen=True):
    """`[body.wheels]`."""

    axle: Positive
    """The distance between the wheels, in metres."""
    speed: Speed
    """While exploring, in metres a second."""
    approach_speed: Speed
    """While C is active."""
    tracking_rate: NonNegative
    """In degrees a second, if C were active at one edge only."""
    tracking_rows: Share
    """The share of C's rows, from the top, that steer. A nearer block cannot be turned to."""
    turn_rate: TurnRate
    """On the spot, in degrees a second."""
    rest_seconds: NonNegative
    """After a turn, while what swept through the view fades from the nervous system."""


class BlockResponses(Description, frozen=True):
    """`[body.responses]`: what the device does about a block."""

    threshold: Share
    """The difference between the mean activities of Mapp and Mave that triggers one."""
    grip_seconds: Positive
    """From closing the gripper to opening it."""
    retreat: Positive
    """How far the device then backs away, in metres."""
    retreat_speed: Speed
    angle: Positive
    """How far it then turns, in degrees."""
    look_seconds: NonNegative = 0.0
    """How long it waits with a block in its open jaws, so that the sight reaches Mapp or Mave."""
    scan_after: NonNegative = 0.0
    """How far it first backs away from a block, so that the jaws are clear."""
    scan_angle: NonNegative = 0.0
    """How far it then looks to each side, in degrees. The block slides across the whole retina."""
    scan_seconds: NonNegative = 0.0
    """How long it looks from side to side. With 0 it backs away in one go."""

    def __post_init__(self) -> None:
        if self.scan_seconds and self.scan_after > self.retreat:
            raise ValueError(f"scan_after, {self.scan_after}, exceeds the retreat, {self.retreat}")


class WallReflex(Description, frozen=True):
    """`[body.reflex]`: turning away from a wall."""

    threshold: Share
    """The reading of a front infrared sensor that sets it off."""
    angle: Positive
    """How far the device turns from the wall, in degrees."""


class BehaviourState(msgspec.Struct):
    doing: Behaviour = "exploring"
    remaining: int = 0
    """The cycles for which that behaviour goes on."""
    direction: int = LEFT
    """Of the turn that is under way, or comes next."""
    keen: bool = False
    """Whether Mapp has prevailed since the block came into view, before any taste."""
    response: str = ""
    """The response that was settled in this cycle, if any."""
    looked: int = 0
    """The cycles for which it has stood with a block between its open jaws."""


class Motor:
    """Does one behaviour at a time, and chooses the next when that has run its course."""

    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = BehaviourState()
        self._wheels = build.part("wheels", Locomotion)
        self._responses = build.part("responses", BlockResponses)
        self._reflex = build.part("reflex", WallReflex)
        self._seconds = build.cycle_seconds
        self._tracking = brain.maps("C")[0][0]
        self._steering = self._tracking[: round(self._wheels.tracking_rows * len(self._tracking))]
        self._appetitive, self._aversive = brain.maps("Mapp")[0], brain.maps("Mave")[0]
        self._leftward = np.linspace(1, -1, self._tracking.shape[1])

    def act(self, readings: Readings) -> Command:
        state, wheels = self.state, self._wheels
        state.response = ""
        if not state.remaining:
            self._choose(readings)
        if state.doing == "exploring":
            return Command() if state.looked else self._explore()
        state.remaining -= 1
        if state.doing in ("gripping", "resting"):
            return Command(gripper=float(state.doing == "gripping"))
        if state.doing in ("clearing", "backing"):
            return steer(-self._responses.retreat_speed, 0.0, wheels.axle)
        if state.doing == "scanning":
            return steer(0.0, self._scan_rate(), wheels.axle)
        return steer(0.0, state.direction * math.radians(wheels.turn_rate), wheels.axle)

    def _choose(self, readings: Readings) -> None:
        state, responses = self.state, self._responses
        front_left, front_right = readings.infrared[:2]
        if state.doing == "gripping":
            unconditioned = {1: APPETITIVE_UR, -1: AVERSIVE_UR, 0: NO_RESPONSE}[self._urge()]
            self._withdraw(APPETITIVE_CR if state.keen else unconditioned)
        elif state.doing == "clearing":
            self._begin("scanning", responses.scan_seconds)
        elif state.doing == "scanning":
            rest = responses.retreat - responses.scan_after
            self._begin("backing", rest / responses.retreat_speed)
        elif state.doing == "backing":
            self._begin("turning", responses.angle / self._wheels.turn_rate)
        elif max(front_left, front_right) >= self._reflex.threshold:
            # Turning on in the same direction is what gets it out of a corner.
            if state.doing == "exploring":
                state.direction = RIGHT if front_left > front_right else LEFT
            state.keen = False
            self._begin("turning", self._reflex.angle / self._wheels.turn_rate)
        elif state.doing == "turning":
            self._begin("resting", self._wheels.rest_seconds)
        else:
            self._consider_block(readings)

    def _consider_block(self, readings: Readings) -> None:
        state, seen = self.state, bool(self._tracking.any())
        urge = self._urge() if seen else 0
        state.keen = seen and (state.keen or urge > 0)
        if urge < 0:
            self._withdraw(AVERSIVE_CR)
        elif readings.gripper <= BETWEEN_JAWS / 2:
            state.doing, state.looked = "exploring", 0
        elif state.keen or state.looked >= round(self._responses.look_seconds / self._seconds):
            self._begin("gripping", self._responses.grip_seconds)
        else:
            state.doing, state.looked = "exploring", state.looked + 1

    def _urge(self) -> int:
        """Return 1 if Mapp prevails, -1 if Mave does, and otherwise 0."""
        difference = float(self._appetitive.mean() - self._aversive.mean())
        return int(math.copysign(abs(difference) > self._responses.threshold, difference))

    def _withdraw(self, response: str) -> None:
        """Record the response to a block, and begin to back away from it."""
        state = self.state
        state.response, state.keen = response, False
        state.direction = RIGHT if response in (APPETITIVE_CR, AVERSIVE_CR) else LEFT
        responses = self._responses
        if responses.scan_seconds:
            self._begin("clearing", responses.scan_after / responses.retreat_speed)
        else:
            self._begin("backing", responses.retreat / responses.retreat_speed)

    def _scan_rate(self) -> float:
        """Return the turn in radians a second: to the left, across to the right, and back."""
        seconds = self._responses.scan_seconds
        is_crossing = 1 / 4 < (self.state.remaining + 0.5) * self._seconds / seconds < 3 / 4
        return (
            (RIGHT if is_crossing else LEFT)
            * 4
            * math.radians(self._responses.scan_angle)
            / seconds
        )

    def _begin(self, doing: Behaviour, seconds: float) -> None:
        self.state.doing, self.state.remaining = doing, max(round(seconds / self._seconds), 1)
        self.state.looked = 0

    def _explore(self) -> Command:
        """Drive straight on, or slowly towards the centre of the activity in C."""
        wheels = self._wheels
        if not self._tracking.any():
            return steer(wheels.speed, 0.0, wheels.axle)
        columns = self._steering.sum(axis=0, dtype=np.float64)
        balance = float((columns * self._leftward).sum() / (columns.sum() or 1.0))
        turn = math.radians(wheels.tracking_rate) * balance
        return steer(wheels.approach_speed, turn, wheels.axle)

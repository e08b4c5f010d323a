"""The simulated body in its enclosure: wheels, whiskers, and infrared ahead and below."""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from bbd_mpi import (
    Chassis,
    Command,
    Description,
    Number,
    Positive,
    Readings,
    Setup,
    Share,
    random_key,
    random_uniform,
)
from bbd_mpi.parts.body import WHISKER_SHAPE
from bbd_mpi.world.chassis import WheeledWorld

from .arena import Arena
from .bending import NO_PEG
from .build import Drive
from .whiskers import Shape, Whiskers

BARE_FLOOR, PAD = 0.1, 0.9
"""Reflectances."""


class Shell(Description, frozen=True):
    """`[body.shell]`: a disc about the middle of the axle. Lengths are in metres."""

    radius: Annotated[float, Meta(gt=0, le=0.4)]
    slip: Share
    """In each cycle, a wheel's speed is off by up to this share."""
    infrared_base: tuple[Number, Number]
    """Where each front sensor is: ahead of the axle, and out to its side."""
    infrared_bearing: Number
    """Degrees outwards from straight ahead."""
    infrared_range: Positive
    floor_sensor: Number
    """How far ahead of the axle it looks down."""


class WorldState(msgspec.Struct):
    chassis: Chassis
    angles: list[float]
    held_by: list[int]
    """The instance of a texture whose peg bends each whisker, or NO_PEG."""
    pads_laid: bool = True
    on_pad: bool = False
    cycle: int = 0


class World(WheeledWorld):
    """The body starts in the middle, facing anywhere."""

    def __init__(self, setup: Setup) -> None:
        build = setup.build
        self.arena = build.part("arena", Arena)
        self.pegs = self.arena.pegs(setup.options["shock"])
        self._pads = self.arena.pads()
        self.shell = build.part("shell", Shell)
        self._axle = build.part("drive", Drive).axle
        self._seconds = build.cycle_seconds
        self.whiskers = Whiskers(build.part("whiskers", Shape), self.arena, self.pegs, setup.seed)
        self._slip_key = random_key(setup.seed, "slip")
        width, height = self.arena.size
        heading = math.tau * (random_uniform(random_key(setup.seed, "start"), 0, 0) - 0.5)
        count = WHISKER_SHAPE[0]
        chassis = Chassis(width / 2, height / 2, heading)
        self.state: WorldState = WorldState(chassis, [0.0] * count, [NO_PEG] * count)
        # This compiles the kernels now, and not in the first cycle.
        self.whiskers.feel(self.pose, self.pose, self.state.angles, 0)

    def step(self, command: Command) -> Readings:
        state, before = self.state, self.pose
        self._move(command)
        packets, state.angles, state.held_by = self.whiskers.feel(
            before, self.pose, state.angles, state.cycle
        )
        state.cycle += 1
        state.on_pad = state.pads_laid and self._over_pad()
        return Readings(
            infrared=(self._infrared(1), self._infrared(-1), 0.0, 0.0),
            floor=PAD if state.on_pad else BARE_FLOOR,
            whiskers=packets,
            odometry=state.chassis.odometry,
        )

    def _move(self, command: Command) -> None:
        chassis, cycle, shell = self.state.chassis, self.state.cycle, self.shell
        left = command.left * (1 + shell.slip * (2 * random_uniform(self._slip_key, cycle, 0) - 1))
        right = command.right * (
            1 + shell.slip * (2 * random_uniform(self._slip_key, cycle, 1) - 1)
        )
        chassis.roll(Command(left, right), self._seconds, self._axle)
        width, height = self.arena.size
        chassis.x = min(max(chassis.x, shell.radius), width - shell.radius)
        chassis.y = min(max(chassis.y, shell.radius), height - shell.radius)

    def _infrared(self, mirror: int) -> float:
        ahead, aside = self.shell.infrared_base
        x, y = self._place(ahead, mirror * aside)
        ray = self.state.chassis.heading + mirror * math.radians(self.shell.infrared_bearing)
        width, height = self.arena.size
        distance = min(_run(x, math.cos(ray), width), _run(y, math.sin(ray), height))
        return min(max(1 - distance / self.shell.infrared_range, 0.0), 1.0)

    def _over_pad(self) -> bool:
        x, y = self._place(self.shell.floor_sensor, 0.0)
        return any(x < east and y < north for east, north in self._pads)

    def _place(self, ahead: float, left: float) -> tuple[float, float]:
        x, y, heading = self.pose
        cosine, sine = math.cos(heading), math.sin(heading)
        return x + cosine * ahead - sine * left, y + sine * ahead + cosine * left


def _run(place: float, slope: float, side: float) -> float:
    """Return how far a ray goes before one of its coordinates leaves the range 0 to `side`."""
    return math.inf if slope == 0 else ((side if slope > 0 else 0) - place) / slope

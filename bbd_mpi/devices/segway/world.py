"""The simulated body in its lane."""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import (
    Chassis,
    Command,
    Description,
    InputError,
    NonNegative,
    Readings,
    Setup,
    Share,
    random_key,
    random_uniform,
)
from bbd_mpi.parts.body import FRAME_SHAPE
from bbd_mpi.world.chassis import WheeledWorld

from .contact import detections, nearest, pushed_clear
from .course import STEP, Course, Lane, Length, Name, Size, lay_out
from .motor import Wheels
from .sight import ConeCamera, MountedLens


class Platform(Description, frozen=True):
    """Lengths are in metres."""

    diameter: Size
    infrared_reach: Length
    lag: NonNegative
    """The time constant with which a wheel follows its command, in seconds."""
    slip: Share
    """The most by which a wheel's travel in one cycle differs from its speed, as a share."""
    start_offset: Length
    """The farthest from the centre line that a lap starts."""
    start_angle: Annotated[float, Meta(ge=0, le=90)]
    """The most by which it then faces away from the lane, in degrees."""


class Lap(msgspec.Struct, frozen=True):
    number: int
    """From 0. Odd laps are mirrored."""
    course: Name


class Scene(msgspec.Struct):
    chassis: Chassis
    lap: Lap
    next_lap: Lap | None
    """If set, the next step carries the device to its start."""
    cycle: int = 0
    speeds: tuple[float, float] = (0.0, 0.0)
    along: float = 0.0
    """How far the device has come along the centre line."""
    astray: bool = False
    """Whether it has left the lane."""


class World(WheeledWorld):
    """Cones stand fast, and the device slides along them."""

    def __init__(self, setup: Setup) -> None:
        build = setup.build
        self.lane = build.part("lane", Lane)
        self._platform = build.part("platform", Platform)
        if self._platform.diameter + 2 * self._platform.start_offset >= self.lane.width:
            raise InputError(
                "The device does not fit in its lane. Give a lane.width above "
                "platform.diameter plus twice platform.start_offset."
            )
        self._camera = ConeCamera(build.part("camera", MountedLens), self.lane, setup.seed)
        self._axle = build.part("wheels", Wheels).axle
        self._seconds = build.cycle_seconds
        self._following = self._seconds / (self._seconds + self._platform.lag)
        self._slip_key, self._start_key = (random_key(setup.seed, use) for use in ("slip", "start"))
        first = Lap(0, setup.options["course"])
        self.state: Scene = Scene(Chassis(), first, first)

    def step(self, command: Command) -> Readings:
        scene, chassis = self.state, self.state.chassis
        scene.cycle += 1
        carried = scene.next_lap
        if carried is not None:
            self._carry(carried)
        course = lay_out(self.lane, scene.lap.course, scene.lap.number % 2 == 1)
        self._move(command, course)
        frame = self._camera.see_cones(chassis.pose, course.cones, scene.cycle)
        return Readings(
            # The lens is covered on the way to the start, so that the jump is not seen as motion.
            frame=frame if carried is None else np.zeros((*FRAME_SHAPE, 3), np.uint8),
            infrared=self._infrared(course),
            odometry=chassis.odometry,
        )

    def _carry(self, lap: Lap) -> None:
        scene, chassis, platform = self.state, self.state.chassis, self._platform
        offset, angle = (
            2 * random_uniform(self._start_key, lap.number, draw) - 1 for draw in (0, 1)
        )
        chassis.x, chassis.y = 0.0, offset * platform.start_offset
        chassis.heading = angle * math.radians(platform.start_angle)
        scene.lap, scene.next_lap, scene.speeds = lap, None, (0.0, 0.0)

    def _move(self, command: Command, course: Course) -> None:
        scene, chassis, platform = self.state, self.state.chassis, self._platform
        left, right = scene.speeds
        left += self._following * (command.left - left)
        right += self._following * (command.right - right)
        scene.speeds = left, right
        left, right = (
            speed
            * (1 + platform.slip * (2 * random_uniform(self._slip_key, scene.cycle, wheel) - 1))
            for wheel, speed in enumerate(scene.speeds)
        )
        chassis.roll(Command(left, right), self._seconds, self._axle)
        clearance = platform.diameter / 2 + self.lane.cone_radius
        chassis.x, chassis.y = pushed_clear(chassis.x, chassis.y, course.cones, clearance)
        index, distance = nearest(chassis.x, chassis.y, course.centre)
        scene.along, scene.astray = index * STEP, distance > self.lane.width

    def _infrared(self, course: Course) -> tuple[float, float, float, float]:
        """Each reading is the share of a bank of four detectors that find a cone."""
        reach = self._platform.diameter / 2 + self._platform.infrared_reach
        bits = detections(*self.pose, course.cones, self.lane.cone_radius, reach)
        left, front_left, front_right, right = (
            (bits >> first & 0b1111).bit_count() / 4 for first in (0, 4, 8, 12)
        )
        return front_left, front_right, left, right

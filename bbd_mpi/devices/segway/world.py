"""The Segway's simulated world: a lane of orange cones (McKinstry et al. 2008, Fig. 4B).

Each lane starts at the origin, along x, and makes an S. The world keeps track of how far along it
the device has come, and carries the device back to the start when the experimenter asks.
"""

import functools
import math
from typing import Annotated, Literal, NamedTuple, TypeAlias, get_args

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import (
    Command,
    Description,
    Disc,
    InputError,
    NonNegative,
    Readings,
    Setup,
    Share,
    kernel,
    random_key,
    random_uniform,
)
from bbd_mpi.world import (
    Camera,
    Chassis,
    Cone,
    Drive,
    Lens,
    Perturbations,
    RangeSensors,
    Room,
    WheeledWorld,
    delayed,
)

from .motor import SpeedAndTurn

CourseName: TypeAlias = Literal["gradual", "middle", "sharp"]
COURSES: tuple[CourseName, ...] = get_args(CourseName)
STEP = 0.02
"""The metres between the points of a centre line."""
FLOOR = 90.0
"""Its brightness, out of 255."""
ORANGE, WHITE = (250.0, 110.0, 20.0), (230.0, 230.0, 230.0)
DETECTORS = [math.pi * (0.5 - (index + 0.5) / 16) for index in range(16)]
"""The bearings of the infrared detectors, spread over the front half from left to right."""
PERTURBATIONS = (*Camera.PERTURBATIONS, *Drive.PERTURBATIONS, "delay", "size", "spacing")

Length = Annotated[float, Meta(ge=0, le=100)]
Size = Annotated[float, Meta(ge=0.02, le=100)]
Bend = Annotated[float, Meta(ge=0, le=120)]


class Lane(Description, frozen=True):
    """`[body.lane]`. Lengths are in metres, and bends in degrees."""

    width: Size
    """Between the feet of the cones."""
    length: Size
    """Of the part that holds the two bends."""
    run_in: Length
    """The straight from the start to that part."""
    run_out: Length
    """The straight beyond the finish, which is seen and never driven."""
    radius: Size
    """Of the centre line in a bend."""
    gradual: Bend
    middle: Bend
    sharp: Bend
    cone_radius: Size
    cone_height: Size
    cone_gap: Length

    def __post_init__(self) -> None:
        if self.radius <= self.width / 2 + self.cone_radius:
            raise ValueError(f"a radius of {self.radius} leaves no room for the inner cones")
        if 2 * self.radius * math.radians(max(getattr(self, c) for c in COURSES)) > self.length:
            raise ValueError(f"two bends do not fit in a length of {self.length}")

    def perturbed(self, drawn: Perturbations) -> "Lane":
        """Return the lane as one subject finds it. Its bends stay wide enough for the cones."""
        lengths = ("length", "run_in", "run_out", "radius", "cone_radius", "cone_height")
        new = {name: getattr(self, name) * drawn.size for name in lengths}
        new |= {name: getattr(self, name) * drawn.spacing for name in ("width", "cone_gap")}
        if (least := new["width"] / 2 + new["cone_radius"]) >= new["radius"]:
            new["length"] *= 1.01 * least / new["radius"]
            new["radius"] = 1.01 * least
        return msgspec.structs.replace(self, **new)

    @property
    def finish(self) -> float:
        """The distance along the centre line at which a lap ends."""
        return self.run_in + self.length


class Course(NamedTuple):
    """One lane, laid out on the floor."""

    centre: np.ndarray
    """The centre line: rows of x and y, `STEP` apart."""
    cones: np.ndarray
    """Rows of x and y."""
    bends: tuple[tuple[float, float], ...]
    """The distances along the centre line at which each bend starts and ends."""
    room: Room


@functools.cache
def lay_out(lane: Lane, name: CourseName, mirrored: bool) -> Course:
    """Return a course that bends left and then right, or its mirror image."""
    angle = math.radians(getattr(lane, name))
    arc = lane.radius * angle
    straight = (lane.length - 2 * arc) / 3
    corners = lane.run_in + np.cumsum([straight, arc, straight, arc])
    along = np.arange(0, lane.finish + lane.run_out + 2 * STEP, STEP)
    heading = np.interp(along, corners, [0, angle, angle, 0]) * (-1 if mirrored else 1)
    # Points and directions are complex numbers here, so 1j turns a direction to the left.
    forward = np.exp(1j * heading)
    centre = STEP * (np.cumsum(forward) - forward)
    offset = 1j * forward * (lane.width / 2 + lane.cone_radius)
    pitch = 2 * lane.cone_radius + lane.cone_gap
    cones = _points(np.concatenate([_spaced(centre + side * offset, pitch) for side in (1, -1)]))
    look = lane.cone_radius, lane.cone_height, ORANGE, WHITE
    room = Room([Cone(x, y, *look) for x, y in cones.tolist()], brightness=FLOOR)
    first, second = corners.reshape(2, 2).tolist()
    return Course(_points(centre), cones, (tuple(first), tuple(second)), room)


def _spaced(line: np.ndarray, pitch: float) -> np.ndarray:
    """Return points that lie `pitch` apart along a line."""
    along = np.cumsum(np.abs(np.diff(line, prepend=line[0])))
    return np.asarray(np.interp(np.arange(0, along[-1], pitch), along, line))


def _points(line: np.ndarray) -> np.ndarray:
    return np.column_stack([line.real, line.imag])


class MountedLens(Lens, frozen=True):
    """`[body.camera]`."""

    height: Size
    """Above the middle of the body's footprint, in metres."""
    tilt: Annotated[float, Meta(ge=0, le=45)]
    """Downwards, in degrees."""


class Platform(Description, frozen=True):
    """`[body.platform]`: the robot. Lengths are in metres."""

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


class LapPlan(msgspec.Struct, frozen=True):
    """Which lap is driven, and on which course."""

    number: int
    """From 0. Odd laps are mirrored."""
    course: CourseName


class LaneWorldState(msgspec.Struct):
    chassis: Chassis
    lap: LapPlan
    next_lap: LapPlan | None
    """If set, the next step carries the device to its start."""
    cycle: int = 0
    speeds: tuple[float, float] = (0.0, 0.0)
    """Of the left and the right wheel, which lag behind their commands."""
    along: float = 0.0
    """How far the device has come along the centre line."""
    astray: bool = False
    """Whether it has left the lane."""
    pending: list[Readings] = msgspec.field(default_factory=list)
    """The readings that a delay still holds back."""


class World(WheeledWorld):
    """Cones stand fast, and the device slides along them."""

    def __init__(self, setup: Setup) -> None:
        build, drawn = setup.build, setup.perturbations
        self.lane = build.part("lane", Lane).perturbed(drawn)
        self._delay, self._light_changes = drawn.delay, setup.light_changes
        self._platform = platform = build.part("platform", Platform)
        if platform.diameter + 2 * platform.start_offset >= self.lane.width:
            raise InputError(
                "The device does not fit in its lane. Give a lane.width above "
                "platform.diameter plus twice platform.start_offset."
            )
        lens, seconds = build.part("camera", MountedLens), build.cycle_seconds
        tilt = math.radians(lens.tilt)
        self._camera = Camera(
            lens, seed=setup.seed, height=lens.height, tilt=tilt, perturbations=drawn
        )
        self._detectors = RangeSensors(DETECTORS, platform.diameter / 2 + platform.infrared_reach)
        self._axle = axle = build.part("wheels", SpeedAndTurn).axle
        self._drive = Drive(axle, seconds, slip=platform.slip, seed=setup.seed, perturbations=drawn)
        self._catch_up = seconds / (seconds + platform.lag)
        """The share of the gap to its command that a wheel closes in one cycle."""
        self._start_key = random_key(setup.seed, "start")
        first = LapPlan(0, setup.options["course"])
        self.state: LaneWorldState = LaneWorldState(Chassis(), first, first)

    def step(self, command: Command) -> Readings:
        state, chassis = self.state, self.state.chassis
        state.cycle += 1
        carried = state.next_lap
        if carried is not None:
            self._carry(carried)
        course = lay_out(self.lane, state.lap.course, state.lap.number % 2 == 1)
        self._move(command, course)
        frame = self._see(course, later=state.lap.number >= self._light_changes)
        readings = Readings(
            # The lens is covered on the way to the start, so that the jump is not seen as motion.
            frame=frame if carried is None else np.zeros_like(frame),
            infrared=self._infrared(course),
            odometry=chassis.odometry,
        )
        return delayed(readings, state.pending, self._delay)

    def _carry(self, lap: LapPlan) -> None:
        """Put the device down at the start, at rest, a little off the line and askew."""
        state, chassis, platform = self.state, self.state.chassis, self._platform
        offset, angle = (
            2 * random_uniform(self._start_key, lap.number, draw) - 1 for draw in (0, 1)
        )
        chassis.x, chassis.y = 0.0, offset * platform.start_offset
        chassis.heading = angle * math.radians(platform.start_angle)
        state.lap, state.next_lap = lap, None
        state.speeds = chassis.speeds = 0.0, 0.0

    def _move(self, command: Command, course: Course) -> None:
        state, chassis = self.state, self.state.chassis
        left, right = state.speeds
        left += self._catch_up * (command.left - left)
        right += self._catch_up * (command.right - right)
        state.speeds = left, right
        self._drive.move(chassis, Command(left, right), state.cycle)
        course.room.confine(chassis, self._platform.diameter / 2)
        self._locate(course)

    def _locate(self, course: Course) -> None:
        state, chassis = self.state, self.state.chassis
        index, distance = _nearest(chassis.x, chassis.y, course.centre)
        state.along, state.astray = index * STEP, distance > self.lane.width

    def _see(self, course: Course, later: bool) -> np.ndarray:
        return self._camera.see(self.pose, course.room, self.state.cycle, later=later)

    def _distances(self, course: Course) -> list[float]:
        return self._detectors.distances(self.pose, course.room)

    def _infrared(self, course: Course) -> tuple[float, float, float, float]:
        """Each reading is the share of a bank of four detectors that find a cone."""
        distances = self._distances(course)
        left, front_left, front_right, right = (
            1 - distances[first : first + 4].count(math.inf) / 4 for first in (0, 4, 8, 12)
        )
        return front_left, front_right, left, right


@kernel
def _nearest(x: float, y: float, points: np.ndarray) -> tuple[int, float]:
    """Return the index of the nearest point, and its distance."""
    best, least = 0, math.inf
    for index in range(len(points)):
        squared = (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2
        if squared < least:
            best, least = index, squared
    return best, math.sqrt(least)


def scene(world: World) -> list[Disc]:
    """Draw the world from above, for the live view."""
    lap = world.state.lap
    return _cones(world.lane, lap.course, lap.number % 2 == 1)


@functools.cache
def _cones(lane: Lane, name: CourseName, mirrored: bool) -> list[Disc]:
    places = lay_out(lane, name, mirrored).cones.round(3).tolist()
    return [Disc((x, y), lane.cone_radius, "#e69f00", "cone") for x, y in places]

"""Darwin VII's simulated world: a black enclosure, patterned blocks, and a robot with a gripper.

The origin is the middle of the floor. The wheels, walls, camera, infrared sensors and microphones
come from `bbd_mpi.world`. What is this device's own is how the gripper's jaws move a block.
"""

import functools
import math
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import (
    Build,
    Command,
    Description,
    Disc,
    Line,
    NonNegative,
    Polygon,
    Positive,
    Readings,
    Setup,
    Share,
    Sound,
    random_key,
    random_uniform,
)
from bbd_mpi.world import (
    Camera,
    Chassis,
    Drive,
    Lens,
    Perturbations,
    Pose,
    RangeSensors,
    Room,
    Tile,
    WheeledWorld,
    delayed,
    hear,
    to_body,
    to_room,
)

from .motor import BETWEEN_JAWS, HELD, Locomotion
from .patterns import SIDE, Pattern, top

WHITE = (225.0, 225.0, 225.0)
INFRARED_BEARINGS = (math.pi / 4, -math.pi / 4, math.pi / 2, -math.pi / 2)
"""In the order of `Readings.infrared`: front left, front right, left and right."""
ORIGIN = (0.0, 0.0, 0.0)
"""The body's own pose, among things whose places are given from the body."""
BARE_FLOOR = Room()
PLAIN = Perturbations()
PERTURBATIONS = (*Camera.PERTURBATIONS, *Drive.PERTURBATIONS, "delay", "size", "spacing")


class BlockArena(Description, frozen=True):
    """`[body.arena]`, in metres."""

    length: Positive
    width: Positive
    blocks: Annotated[int, Meta(ge=3, le=200)]
    margin: NonNegative
    """From a wall to the nearest place for a block."""
    spacing: NonNegative
    """The distance that the experimenter tries to leave around a new block."""
    slip: Share
    """The most by which a wheel's travel in one cycle differs from the command, as a share."""

    def __post_init__(self) -> None:
        if min(self.length, self.width) <= 2 * self.margin:
            raise ValueError(f"a margin of {self.margin} leaves no room for blocks")


class Cubes(Description, frozen=True):
    """`[body.cubes]`: taste and sound. Each pair is for a good block, then a bad one."""

    conductivity: tuple[Share, Share]
    tone: tuple[NonNegative, NonNegative]
    """In hertz."""
    loudness: Share


class Dimensions(Description, frozen=True):
    """`[body.frame]`: the robot's body and gripper, in metres."""

    radius: Positive
    infrared_range: Positive
    """From the rim. The sensors pass over the blocks."""
    reach: Positive
    """From the middle of the body to that of a block in the gripper."""
    jaw_length: Positive
    jaw_opening: Positive
    """At the tips. The jaws narrow, which centres and squares a block as it slides in."""
    closing_seconds: Positive


class Mount(Description, frozen=True):
    """`[body.mount]`: where the camera is, in metres."""

    ahead: Positive
    """Of the middle of the body."""
    height: Positive
    """Above the tops of the blocks."""
    tilt: Annotated[float, Meta(ge=0, le=90)]
    """Below the horizontal, in degrees."""


class BlockKind(msgspec.Struct, frozen=True):
    """What a block looks, tastes and sounds like."""

    pattern: Pattern
    good: bool
    beeps: bool = False
    facing: float | None = None
    """If given, the experimenter keeps it turned so that the device will see it at this angle."""


class Block(msgspec.Struct):
    """One block on the floor."""

    x: float
    y: float
    angle: float
    kind: BlockKind
    exemplar: int
    """A random number, which picks the details of the pattern."""


class BlockView(NamedTuple):
    """A block, with its place and angle measured from the middle of the body."""

    ahead: float
    left: float
    angle: float
    """In radians anticlockwise. At 0, stripes appear horizontal."""
    pattern: Pattern
    exemplar: int


class BlockCamera:
    """Looks down on the white patterns on top of the blocks. Everything else is black.

    The device's retina takes only the central square of the frame.
    """

    def __init__(self, build: Build, seed: int, drawn: Perturbations = PLAIN) -> None:
        lens, mount = build.part("camera", Lens), build.part("mount", Mount)
        tilt = math.radians(mount.tilt)
        self._camera = Camera(
            lens, seed=seed, height=mount.height, ahead=mount.ahead, tilt=tilt, perturbations=drawn
        )
        self.side = SIDE * drawn.size
        """A block's edge, in metres."""
        rows, columns = self._camera.shape
        far_corner = self._camera.floor_point(1 / 6, (columns - rows) / 2)  # Its topmost sample.
        self.farthest = math.hypot(*far_corner) + self.side
        """No block beyond this distance from the middle of the body is in view."""

    def shows(self, ahead: float, left: float) -> bool:
        """Return whether part of a block may be within the central square."""
        if (image := self._camera.project(ahead, left)) is None:
            return False
        (row, column, scale), (rows, columns) = image, self._camera.shape
        return max(abs(row - rows / 2), abs(column - columns / 2)) < (rows + scale * self.side) / 2

    def see(
        self, views: Iterable[BlockView], cycle: int, *, later: bool = False, place: Pose = ORIGIN
    ) -> np.ndarray:
        """Return a new frame, as `Camera.see` does. `place` is the body's pose in the enclosure."""
        tiles = [
            Tile(v.ahead, v.left, self.side, WHITE, v.angle, texture_of(v.pattern, v.exemplar))
            for v in views
        ]
        room = Room(tiles) if tiles else BARE_FLOOR
        return self._camera.see(ORIGIN, room, cycle, later=later, place=place)


@functools.lru_cache(maxsize=32)
def texture_of(pattern: Pattern, exemplar: int) -> np.ndarray:
    """Turn a pattern about: its first row is the nearest, and that of a tile the farthest."""
    return top(pattern, exemplar)[::-1, ::-1].copy()


class BlockWorldState(msgspec.Struct):
    chassis: Chassis
    blocks: list[Block] = msgspec.field(default_factory=list)
    cycle: int = 0
    closure: float = 0.0
    """Of the gripper, from 0 (open) to 1 (closed)."""
    in_view: list[int] = msgspec.field(default_factory=list)
    """Indices of blocks, the nearest to the gripper first."""
    held: int | None = None
    """The index of the block in the closed gripper."""
    reversing: bool = False
    relit: bool = False
    """Whether the light has changed to `later_brightness`."""
    pending: list[Readings] = msgspec.field(default_factory=list)
    """The readings that a delay still holds back."""


class World(WheeledWorld):
    """The enclosure starts empty: the `Experiment` puts out the blocks."""

    def __init__(self, setup: Setup) -> None:
        build, drawn = setup.build, setup.perturbations
        arena = build.part("arena", BlockArena)
        self.arena = msgspec.structs.replace(arena, spacing=arena.spacing * drawn.spacing)
        self._delay = drawn.delay
        self.frame = frame = build.part("frame", Dimensions)
        self.sight = BlockCamera(build, setup.seed, drawn)
        east, north = arena.length / 2, arena.width / 2
        self.room = Room(box=(-east, -north, east, north))
        self._cubes = build.part("cubes", Cubes)
        self._seconds = build.cycle_seconds
        axle, stream = build.part("wheels", Locomotion).axle, ("body", str(setup.options["layout"]))
        self._drive = Drive(
            axle,
            self._seconds,
            slip=arena.slip,
            seed=setup.seed,
            stream=stream,
            perturbations=drawn,
        )
        self._infrared = RangeSensors(INFRARED_BEARINGS, frame.infrared_range, radius=frame.radius)
        heading = math.tau * (random_uniform(random_key(setup.seed, *stream), 0, 0) - 0.5)
        self.state: BlockWorldState = BlockWorldState(Chassis(heading=heading))

    def view(self, block: Block, pose: Pose | None = None) -> BlockView:
        """Return how a block lies from the body, or from another pose."""
        pose = pose or self.pose
        ahead, left = to_body(pose, block.x, block.y)
        return BlockView(ahead, left, block.angle - pose[2], block.kind.pattern, block.exemplar)

    def step(self, command: Command) -> Readings:
        state, frame = self.state, self.frame
        state.cycle += 1
        before = self.pose
        self._move(command)
        state.reversing = command.left < 0 and command.right < 0
        here, near = self.pose[:2], max(self.sight.farthest, frame.reach + frame.jaw_length)
        views = {
            index: self.view(block)
            for index, block in enumerate(state.blocks)
            if math.dist(here, (block.x, block.y)) <= near
        }
        seated = self._handle_blocks(views, before)
        views = {i: view for i, view in views.items() if self.sight.shows(view.ahead, view.left)}
        state.in_view = sorted(
            views, key=lambda i: math.hypot(views[i].ahead - frame.reach, views[i].left)
        )
        held = None if state.held is None else state.blocks[state.held]
        front_left, front_right, left, right = self._nearness()
        readings = Readings(
            frame=self._see(views),
            microphones=self._listen(views),
            infrared=(front_left, front_right, left, right),
            gripper=HELD if held else 0.0 if seated is None else BETWEEN_JAWS,
            taste=self._cubes.conductivity[not held.kind.good] if held else 0.0,
            odometry=state.chassis.odometry,
        )
        return delayed(readings, state.pending, self._delay)

    def _move(self, command: Command) -> None:
        self._drive.move(self.state.chassis, command, self.state.cycle)
        self.room.confine(self.state.chassis, self.frame.radius)
        self._work_gripper(command)

    def _work_gripper(self, command: Command) -> None:
        """Open or close it as fast as it can go."""
        state = self.state
        most = self._seconds / self.frame.closing_seconds
        state.closure = min(max(command.gripper, state.closure - most), state.closure + most)

    def _handle_blocks(self, views: dict[int, BlockView], before: Pose) -> int | None:
        """Push and hold the blocks, and update their `views`. The body has moved from `before`.

        Return the one that lies at the back of the jaws, where they can close on it.
        """
        state, frame, seated = self.state, self.frame, None
        for index, view in views.items():
            if view.ahead**2 + view.left**2 < (frame.reach + frame.jaw_length) ** 2:
                block = state.blocks[index]
                view = self._push(block, view, self.view(block, before).left, index == state.held)
                views[index] = view
                if math.hypot(view.ahead - frame.reach, view.left) < SIDE / 20:
                    seated = index
        state.held = seated if state.closure == 1 else None
        return seated

    def _see(self, views: dict[int, BlockView]) -> np.ndarray:
        state = self.state
        return self.sight.see(views.values(), state.cycle, later=state.relit, place=self.pose)

    def _nearness(self) -> list[float]:
        return self._infrared.read(self.pose, self.room)

    def _push(self, block: Block, view: BlockView, was_left: float, held: bool) -> BlockView:
        """Move a block as the jaws or the rim demand, and return where it then lies."""
        frame, (ahead, left, angle) = self.frame, view[:3]
        mouth, clearance = frame.jaw_opening / 2, frame.radius + self.sight.side / 2
        if held and self.state.closure == 1:
            ahead, left, angle = frame.reach, 0.0, angle - math.remainder(angle, math.pi / 2)
        elif ahead > 0 and abs(left) < mouth <= abs(was_left):
            # The outside of a jaw has swung into it.
            left = math.copysign(mouth + SIDE / 100, was_left)
        elif ahead > 0 and abs(left) < mouth:
            # Between the jaws, the deeper it slides, the less room it has to lie aside or askew.
            ahead = max(ahead, frame.reach)
            play = (ahead - frame.reach) / frame.jaw_length
            skew = math.remainder(angle, math.pi / 2)
            left = math.copysign(min(abs(left), play * mouth), left)
            angle += math.copysign(min(abs(skew), play * math.pi / 4), skew) - skew
        elif 0 < (distance := math.hypot(ahead, left)) < clearance:
            # The rim of the body pushes it straight outwards.
            ahead, left = ahead * clearance / distance, left * clearance / distance
        else:
            return view
        block.x, block.y = to_room(self.pose, ahead, left)
        block.angle = self.state.chassis.heading + angle
        return view._replace(ahead=ahead, left=left, angle=angle)

    def _listen(self, views: dict[int, BlockView]) -> tuple[Sound, Sound]:
        """Hear the nearest beeping block in view.

        A real block beeps when the device's flashlight falls on it, and that lights the view.
        """
        for index in self.state.in_view:
            kind, view = self.state.blocks[index].kind, views[index]
            if kind.beeps:
                tone = self._cubes.tone[not kind.good]
                return hear(ORIGIN, (view.ahead, view.left), tone, self._cubes.loudness)
        return Sound(), Sound()


_TASTES = {True: ("#56b4e9", "tastes good"), False: ("#e69f00", "tastes bad")}


def scene(world: World) -> list[Disc | Line | Polygon]:
    """Draw the world from above, for the live view."""
    shapes = [*world.room.outline(), Disc(world.pose[:2], world.frame.radius, "#ffffff22")]
    for block in world.state.blocks:
        colour, taste = _TASTES[block.kind.good]
        label = f"{block.kind.pattern}: {taste}"
        shapes.append(
            Polygon.square((block.x, block.y), world.sight.side, block.angle, colour, label)
        )
    return shapes

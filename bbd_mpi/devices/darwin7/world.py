"""The simulated body among its blocks."""

import math

import msgspec

from bbd_mpi import (
    Chassis,
    Command,
    Description,
    Positive,
    Readings,
    Setup,
    Sound,
    random_key,
    random_uniform,
)
from bbd_mpi.world.camera import Pose
from bbd_mpi.world.chassis import WheeledWorld

from .arena import Arena, Block, Cubes
from .motor import BETWEEN_JAWS, HELD, Wheels
from .patterns import SIDE
from .sight import Sight, View

INFRARED_BEARINGS = (math.pi / 4, -math.pi / 4, math.pi / 2, -math.pi / 2)


class Frame(Description, frozen=True):
    """The body's dimensions, in metres."""

    radius: Positive
    infrared_range: Positive
    """From the rim. The sensors pass over the blocks."""
    reach: Positive
    """From the middle of the body to that of a block in the gripper."""
    jaw_length: Positive
    jaw_opening: Positive
    """At the tips. The jaws narrow, which centres and squares a block as it slides in."""
    closing_seconds: Positive


class Scene(msgspec.Struct):
    chassis: Chassis
    blocks: list[Block] = msgspec.field(default_factory=list)
    cycle: int = 0
    closure: float = 0.0
    """From 0 (open) to 1 (closed)."""
    in_view: list[int] = msgspec.field(default_factory=list)
    """Indices of blocks, the nearest to the gripper first."""
    held: int | None = None
    reversing: bool = False


class World(WheeledWorld):
    """It starts empty: the experimenter puts out the blocks."""

    def __init__(self, setup: Setup) -> None:
        build = setup.build
        self.arena = build.part("arena", Arena)
        self.frame = build.part("frame", Frame)
        self.sight = Sight(build, setup.seed)
        self._cubes = build.part("cubes", Cubes)
        self._axle = build.part("wheels", Wheels).axle
        self._seconds = build.cycle_seconds
        self._key = random_key(setup.seed, "body", str(setup.options["layout"]))
        heading = math.tau * (random_uniform(self._key, 0, 0) - 0.5)
        self.state: Scene = Scene(Chassis(heading=heading))

    def view(self, block: Block, pose: Pose | None = None) -> View:
        x, y, heading = pose or self.pose
        east, north, cosine, sine = block.x - x, block.y - y, math.cos(heading), math.sin(heading)
        ahead, left = east * cosine + north * sine, north * cosine - east * sine
        return View(ahead, left, block.angle - heading, block.kind.pattern, block.exemplar)

    def step(self, command: Command) -> Readings:
        scene, frame = self.state, self.frame
        scene.cycle += 1
        before = self.pose
        self._drive(command)
        seated, views = None, {}
        here, near = self.pose[:2], max(self.sight.farthest, frame.reach + frame.jaw_length)
        for index, block in enumerate(scene.blocks):
            if math.dist(here, (block.x, block.y)) > near:
                continue
            view = self.view(block)
            if view.ahead**2 + view.left**2 < (frame.reach + frame.jaw_length) ** 2:
                view = self._push(block, view, self.view(block, before).left, index == scene.held)
                if math.hypot(view.ahead - frame.reach, view.left) < SIDE / 20:
                    seated = index
            if self.sight.shows(view.ahead, view.left):
                views[index] = view
        scene.in_view = sorted(
            views, key=lambda i: math.hypot(views[i].ahead - frame.reach, views[i].left)
        )
        scene.held = seated if scene.closure == 1 else None
        held = None if scene.held is None else scene.blocks[scene.held]
        return Readings(
            frame=self.sight.see(views.values(), scene.cycle),
            microphones=self._listen(views),
            infrared=self._feel_walls(),
            gripper=HELD if held else 0.0 if seated is None else BETWEEN_JAWS,
            taste=self._cubes.conductivity[not held.kind.good] if held else 0.0,
            odometry=scene.chassis.odometry,
        )

    def _drive(self, command: Command) -> None:
        scene, arena, chassis = self.state, self.arena, self.state.chassis
        left, right = (
            speed * (1 + arena.slip * (2 * random_uniform(self._key, scene.cycle, wheel) - 1))
            for wheel, speed in enumerate((command.left, command.right))
        )
        chassis.roll(Command(left, right), self._seconds, self._axle)
        most_x, most_y = arena.length / 2 - self.frame.radius, arena.width / 2 - self.frame.radius
        chassis.x = min(max(chassis.x, -most_x), most_x)
        chassis.y = min(max(chassis.y, -most_y), most_y)
        scene.reversing = command.left < 0 and command.right < 0
        most = self._seconds / self.frame.closing_seconds
        scene.closure = min(max(command.gripper, scene.closure - most), scene.closure + most)

    def _push(self, block: Block, view: View, was_left: float, held: bool) -> View:
        """Move a block as the jaws or the rim demand, and return where it then lies."""
        frame, (ahead, left, angle) = self.frame, view[:3]
        mouth, clearance = frame.jaw_opening / 2, frame.radius + SIDE / 2
        if held and self.state.closure == 1:
            ahead, left, angle = frame.reach, 0.0, angle - math.remainder(angle, math.pi / 2)
        elif ahead > 0 and abs(left) < mouth <= abs(was_left):
            # The outside of a jaw has swung into it.
            left = math.copysign(mouth + SIDE / 100, was_left)
        elif ahead > 0 and abs(left) < mouth:
            ahead = max(ahead, frame.reach)
            play, skew = (
                (ahead - frame.reach) / frame.jaw_length,
                math.remainder(angle, math.pi / 2),
            )
            left = math.copysign(min(abs(left), play * mouth), left)
            angle += math.copysign(min(abs(skew), play * math.pi / 4), skew) - skew
        elif 0 < (distance := math.hypot(ahead, left)) < clearance:
            ahead, left = ahead * clearance / distance, left * clearance / distance
        else:
            return view
        x, y, heading = self.pose
        block.x = x + ahead * math.cos(heading) - left * math.sin(heading)
        block.y = y + ahead * math.sin(heading) + left * math.cos(heading)
        block.angle = heading + angle
        return view._replace(ahead=ahead, left=left, angle=angle)

    def _listen(self, views: dict[int, View]) -> tuple[Sound, Sound]:
        """The flashlight covers the camera's view, and the nearest block in it is heard."""
        for index in self.state.in_view:
            kind, view = self.state.blocks[index].kind, views[index]
            if kind.beeps:
                leftward = math.sin(math.atan2(view.left, view.ahead))
                half, tone = self._cubes.loudness / 2, self._cubes.tone[not kind.good]
                return Sound(half * (1 + leftward), tone), Sound(half * (1 - leftward), tone)
        return Sound(), Sound()

    def _feel_walls(self) -> tuple[float, float, float, float]:
        (x, y, heading), frame = self.pose, self.frame
        front_left, front_right, left, right = (
            min(max(1 - (distance - frame.radius) / frame.infrared_range, 0.0), 1.0)
            for bearing in INFRARED_BEARINGS
            for distance in [self.arena.distance_to_wall(x, y, heading + bearing)]
        )
        return front_left, front_right, left, right

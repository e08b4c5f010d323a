"""Darwin IX's simulated world: the enclosure of Seth et al. 2004, Fig. 4, and a whiskered robot.

Pegs stick out of the walls in groups of three: top, middle and bottom. Each group is an instance
of a texture. In T1 the three are in a vertical line, and in T2 they are staggered. Two walls carry
one texture and have reflective shock pads along their foot. The other two carry the other.

The origin is the south-west corner.
"""

import math
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from bbd_mpi import (
    Command,
    Description,
    Disc,
    Line,
    NonNegative,
    Number,
    Polygon,
    Positive,
    Readings,
    Setup,
    Share,
    random_key,
    random_uniform,
)
from bbd_mpi.world import (
    Chassis,
    Drive,
    Peg,
    Perturbations,
    RangeSensors,
    Room,
    WheeledWorld,
    Whisker,
    Whiskers,
    delayed,
    to_room,
)

from .motor import Cruising

WALLS = ("south", "east", "north", "west")
SHOCKED_WALLS = (0, 3)
"""The textures change places with `--shock`, and the pads stay."""
BARE_FLOOR, PAD = 0.1, 0.9
"""Reflectances."""
LEVELS = (2, 2, 0, 1, 2, 2, 2)
"""The pegs that each whisker of a side is level with: 0 for the top ones, 2 for the bottom."""
NO_PEG = -1
PERTURBATIONS = (
    *Drive.PERTURBATIONS,
    *Whiskers.PERTURBATIONS,
    *("delay", "size", "spacing", "pad_shift"),
)

_ALONG = np.array([(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)])
_INWARD = np.roll(_ALONG, -1, axis=0)

Side = Annotated[float, Meta(ge=1, le=20)]


class PegLayout(NamedTuple):
    """Where the instances of the textures are."""

    roots: np.ndarray
    """Levels × instances × (x, y): where each peg leaves its wall."""
    inward: np.ndarray
    """Instances × (x, y): the unit vector along its pegs."""
    walls: np.ndarray
    """Each instance's index in WALLS."""


def texture_of(wall: int, shocked: str) -> str:
    """Return the texture on a wall, given the one that is paired with shock."""
    return shocked if wall in SHOCKED_WALLS else {"T1": "T2", "T2": "T1"}[shocked]


class PegArena(Description, frozen=True):
    """`[body.arena]`, in metres."""

    size: tuple[Side, Side]
    spacing: Annotated[float, Meta(ge=0.05, le=20)]
    """From one instance of a texture to the next."""
    stagger: NonNegative
    """From one peg of T2 to the next. Those of T1 are in line."""
    peg_length: Positive
    peg_radius: Positive
    pad_depth: NonNegative
    """How far the pads reach from their wall."""
    pad_margin: NonNegative
    """The bare floor between a pad and a wall with the safe texture."""

    def perturbed(self, drawn: Perturbations) -> "PegArena":
        """Return the arena as one subject finds it. `pads` takes their shift by itself."""
        return msgspec.structs.replace(
            self,
            spacing=self.spacing * drawn.spacing,
            stagger=self.stagger * drawn.spacing,
            peg_length=self.peg_length * drawn.size,
            peg_radius=self.peg_radius * drawn.size,
        )

    def pegs(self, shocked: str) -> PegLayout:
        width, height = self.size
        corners = np.array([(0, 0), (width, 0), (width, height), (0, height)])
        roots, walls = [], []
        for wall, length in enumerate(self.size * 2):
            count = max(round(length / self.spacing) - 1, 1)
            stagger = self.stagger if texture_of(wall, shocked) == "T2" else 0.0
            for centre in length / 2 + (np.arange(count) - (count - 1) / 2) * self.spacing:
                places = centre + stagger * np.array([-1, 0, 1])
                roots.append(corners[wall] + np.outer(places, _ALONG[wall]))
                walls.append(wall)
        return PegLayout(np.stack(roots, axis=1), _INWARD[walls], np.array(walls))

    def room(self, pegs: PegLayout) -> Room:
        """Return the walls and the pegs, which are listed instance by instance, from the top."""
        instances = zip(pegs.roots.swapaxes(0, 1).tolist(), pegs.inward.tolist(), strict=True)
        things = [
            Peg(x, y, inward, self.peg_length, self.peg_radius, level)
            for roots, inward in instances
            for level, (x, y) in enumerate(roots)
        ]
        return Room(things, box=(0.0, 0.0, *self.size))

    def pads(self, shifts: tuple[float, float] = (0.0, 0.0)) -> list[tuple[float, float]]:
        """Return the far corner of each pad. The near one is the arena's south-west corner.

        `shifts` move them along their walls, away from that corner, where they overlap anyway.
        """
        width, height = (
            side - self.pad_margin + s for side, s in zip(self.size, shifts, strict=True)
        )
        return [(width, self.pad_depth), (self.pad_depth, height)]


class Shell(Description, frozen=True):
    """`[body.shell]`: the robot, a disc about the middle of the axle. Lengths are in metres."""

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


class WhiskerArray(Description, frozen=True):
    """`[body.whiskers]`: each side's row of five. The third is the foot of a column of three."""

    noise: NonNegative
    """The standard deviation of a sample, in counts."""
    buckling: NonNegative
    """Degrees by which a wall can hold a whisker on the harder side before it flips over."""
    front: Whisker
    second: Whisker
    column: Whisker
    fourth: Whisker
    back: Whisker


class PegWorldState(msgspec.Struct):
    chassis: Chassis
    angles: list[float]
    """How far each whisker is bent, in radians."""
    held_by: list[int]
    """The instance of a texture whose peg bends each whisker, or NO_PEG."""
    pads_laid: bool = True
    on_pad: bool = False
    cycle: int = 0
    pending: list[Readings] = msgspec.field(default_factory=list)
    """The readings that a delay still holds back."""


class World(WheeledWorld):
    """The body starts in the middle, facing anywhere."""

    levels = LEVELS

    def __init__(self, setup: Setup) -> None:
        build, seed, drawn = setup.build, setup.seed, setup.perturbations
        self.arena = arena = build.part("arena", PegArena).perturbed(drawn)
        self._delay = drawn.delay
        self.pegs = arena.pegs(setup.options["shock"])
        self.room, self.pads = arena.room(self.pegs), arena.pads(drawn.pad_shift)
        self.shell = shell = build.part("shell", Shell)
        axle = build.part("drive", Cruising).axle
        self._drive = Drive(
            axle, build.cycle_seconds, slip=shell.slip, seed=seed, perturbations=drawn
        )
        (ahead, aside), bearing = shell.infrared_base, math.radians(shell.infrared_bearing)
        places = [(ahead, aside), (ahead, -aside)]
        self._infrared = RangeSensors([bearing, -bearing], shell.infrared_range, places=places)
        array = build.part("whiskers", WhiskerArray)
        self.whiskers = Whiskers(
            [array.front, array.second, *[array.column] * 3, array.fourth, array.back],
            levels=self.levels,
            noise=array.noise,
            buckling=math.radians(array.buckling),
            seed=seed,
            perturbations=drawn,
        )
        heading = math.tau * (random_uniform(random_key(seed, "start"), 0, 0) - 0.5)
        chassis, count = Chassis(arena.size[0] / 2, arena.size[1] / 2, heading), len(self.whiskers)
        self.state: PegWorldState = PegWorldState(chassis, [0.0] * count, [NO_PEG] * count)
        # This compiles the kernels now, and not in the first cycle.
        self.whiskers.feel(self.pose, self.pose, self.room, self.state.angles, 0)

    def step(self, command: Command) -> Readings:
        state = self.state
        packets, state.angles, pegs = self._move(command)
        state.held_by = [peg // 3 for peg in pegs]  # Three pegs to an instance. NO_PEG stays -1.
        state.cycle += 1
        x, y = to_room(self.pose, self.shell.floor_sensor, 0.0)
        state.on_pad = state.pads_laid and any(x < east and y < north for east, north in self.pads)
        left, right = self._nearness()
        readings = Readings(
            infrared=(left, right, 0.0, 0.0),
            floor=PAD if state.on_pad else BARE_FLOOR,
            whiskers=packets,
            odometry=state.chassis.odometry,
        )
        return delayed(readings, state.pending, self._delay)

    def _move(self, command: Command) -> tuple[np.ndarray, list[float], list[int]]:
        """Turn the wheels, and return what `Whiskers.feel` gives for that move."""
        state, before = self.state, self.pose
        self._drive.move(state.chassis, command, state.cycle)
        self.room.confine(state.chassis, self.shell.radius)
        return self.whiskers.feel(before, self.pose, self.room, state.angles, state.cycle)

    def _nearness(self) -> list[float]:
        return self._infrared.read(self.pose, self.room)


_TEXTURES = {True: ("#e69f00", "texture paired with shock"), False: ("#56b4e9", "safe texture")}


def scene(world: World) -> list[Disc | Line | Polygon]:
    """Draw the world from above, for the live view."""
    arena, pegs = world.arena, world.pegs
    pads = world.pads if world.state.pads_laid else []
    shapes = [
        *(Polygon.box(0, 0, *pad, "#4a2420", "shock pad") for pad in pads),
        *world.room.outline(),
    ]
    tips = pegs.roots + arena.peg_length * pegs.inward
    for level in zip(pegs.roots.tolist(), tips.tolist(), strict=True):
        for root, tip, wall in zip(*level, pegs.walls.tolist(), strict=True):
            shapes.append(Line([root, tip], *_TEXTURES[wall in SHOCKED_WALLS]))
    shapes += world.whiskers.shapes(world.pose, world.state.angles)
    return [*shapes, Disc(world.pose[:2], world.shell.radius, "#39414f")]

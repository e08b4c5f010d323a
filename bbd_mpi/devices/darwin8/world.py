"""Darwin VIII's simulated world: the room of Seth et al. 2004, Fig. 4.

The device shuttles between two walls, on each of which hang a target shape and a distracter. On
its way it breaks a beam, which in training sounds a speaker on the target's side. Reflective paper
on the floor marks the boundary at which it turns back.

The origin is the middle of the floor. Wall 0 lies towards positive x and wall 1 opposite.
"""

import math
from typing import Literal, TypeAlias, get_args

import msgspec
import numpy as np

from bbd_mpi import (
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
)
from bbd_mpi.world import (
    Camera,
    Card,
    Chassis,
    Drive,
    Lens,
    Perturbations,
    Room,
    WheeledWorld,
    delayed,
    hear,
)

from .motor import Steering

ShapeName: TypeAlias = Literal["red-diamond", "red-square", "green-diamond", "green-square"]
SHAPES: tuple[ShapeName, ...] = get_args(ShapeName)
COLOURS = {"red": (220.0, 30.0, 30.0), "green": (30.0, 220.0, 30.0)}
ANGLES = {"square": 0.0, "diamond": math.pi / 4}
DIRECTIONS = (1, -1)
"""The sign of x at each wall."""
FLOOR, BOUNDARY = 0.1, 0.9
"""The reflectance of the floor, and of the paper around the explored area."""
SILENCE = Sound(), Sound()
PERTURBATIONS = (
    *(name for name in Camera.PERTURBATIONS if name != "camera_tilt"),  # Its camera is level.
    *Drive.PERTURBATIONS,
    *("delay", "size", "spacing", "speaker_offset"),
)


def distracters(target: ShapeName) -> tuple[ShapeName, ...]:
    """Return the shape of the same colour, the one of the same form, and the one unlike it."""
    # In an index of SHAPES, the low bit is the form and the high bit the colour.
    return tuple(SHAPES[SHAPES.index(target) ^ difference] for difference in (1, 2, 3))


class Pair(msgspec.Struct, frozen=True):
    """What hangs on one wall. Its speaker stands on the target's side."""

    target: ShapeName
    distracter: ShapeName
    side: int
    """The sign of the target's y."""


class ShapeArena(Description, frozen=True):
    """`[body.arena]`. Lengths are in metres."""

    depth: Positive
    """Of the explored area, from one pair of shapes towards the other."""
    width: Positive
    margin: Positive
    """From the reflective boundary to the walls."""
    shape_size: Positive
    """The length of a shape's side."""
    shape_spacing: Positive
    """Between the middles of a pair."""
    speaker_offset: NonNegative
    """From the middle of a wall to its speaker."""
    beam: Positive
    """From a wall to its beam."""
    tone_seconds: NonNegative
    tone_frequency: NonNegative
    """In hertz."""
    slip: Share
    """The most by which a wheel's travel in one cycle differs from the command, as a share."""

    @property
    def wall(self) -> float:
        """The distance from the middle to the shapes' walls."""
        return self.depth / 2 + self.margin

    def perturbed(self, drawn: Perturbations) -> "ShapeArena":
        """Return the arena as one subject finds it."""
        return msgspec.structs.replace(
            self,
            shape_size=self.shape_size * drawn.size,
            shape_spacing=self.shape_spacing * drawn.spacing,
            speaker_offset=self.speaker_offset * drawn.speaker_offset,
        )

    def cards(self, wall: int, pair: Pair) -> tuple[Card, Card]:
        """Return the target and the distracter as the camera sees them."""
        x, y = DIRECTIONS[wall] * self.wall, pair.side * self.shape_spacing / 2
        return self._card(pair.target, x, y), self._card(pair.distracter, x, -y)

    def speaker(self, wall: int, pair: Pair) -> tuple[float, float]:
        """Return the place of a wall's speaker, which is on the target's side."""
        return DIRECTIONS[wall] * self.wall, pair.side * self.speaker_offset

    def _card(self, shape: ShapeName, x: float, y: float) -> Card:
        colour, form = shape.split("-")
        return Card(x, y, self.shape_size, COLOURS[colour], angle=ANGLES[form])


class ScalingLens(Lens, frozen=True):
    """`[body.camera]`."""

    scales: bool = False
    """Whether `--scale` multiplies the frame's height and width, in the same field of view."""


class ShapeWorldState(msgspec.Struct):
    chassis: Chassis
    pairs: list[Pair]
    """What hangs on wall 0 and on wall 1."""
    speakers_on: bool = False
    cycle: int = 0
    reached: int = 1
    """The wall at whose boundary the device last was. It is approaching the other."""
    beam_broken: bool = False
    """Whether it has crossed the other wall's beam since."""
    tone: int = 0
    """The cycles for which a tone will still sound."""
    speaker: tuple[float, float] = (0.0, 0.0)
    """Where the tone comes from."""
    pending: list[Readings] = msgspec.field(default_factory=list)
    """The readings that a delay still holds back."""


class World(WheeledWorld):
    """The device starts at wall 1's boundary, and faces wall 0."""

    def __init__(self, setup: Setup) -> None:
        build, drawn = setup.build, setup.perturbations
        self.arena = arena = build.part("arena", ShapeArena).perturbed(drawn)
        self._delay, self._light_changes = drawn.delay, setup.light_changes
        # A body that ignores the boundary is stopped halfway to the walls.
        east, north = (arena.depth + arena.margin) / 2, (arena.width + arena.margin) / 2
        self._fence = Room(box=(-east, -north, east, north))
        lens = build.part("camera", ScalingLens)
        self.camera = Camera(lens, seed=setup.seed, shape=build.frame_shape, perturbations=drawn)
        self._seconds = build.cycle_seconds
        axle = build.part("wheels", Steering).axle
        self._drive = Drive(
            axle, self._seconds, slip=arena.slip, seed=setup.seed, perturbations=drawn
        )
        target = setup.options["target"]
        pairs = [Pair(target, distracter, 1) for distracter in distracters(target)[:2]]
        self.state: ShapeWorldState = ShapeWorldState(Chassis(x=-0.48 * arena.depth), pairs)
        self._hang()

    @property
    def room(self) -> Room:
        """The room, with the shapes that hang in it now."""
        if self._hung != self.state.pairs:
            self._hang()
        return self._room

    @property
    def cards(self) -> np.ndarray:
        """A row of x and y for each shape: wall 0's target and distracter, then wall 1's."""
        if self._hung != self.state.pairs:
            self._hang()
        return self._places

    def step(self, command: Command) -> Readings:
        state, arena, chassis = self.state, self.arena, self.state.chassis
        state.cycle += 1
        self._move(command)
        self._watch_beams()
        inside = abs(chassis.x) < arena.depth / 2 and abs(chassis.y) < arena.width / 2
        pose = chassis.pose
        readings = Readings(
            frame=self._see(later=state.cycle > self._light_changes),
            microphones=hear(pose, state.speaker, arena.tone_frequency) if state.tone else SILENCE,
            floor=FLOOR if inside else BOUNDARY,
            odometry=chassis.odometry,
        )
        return delayed(readings, state.pending, self._delay)

    def _move(self, command: Command) -> None:
        self._drive.move(self.state.chassis, command, self.state.cycle)
        self._fence.confine(self.state.chassis)

    def _see(self, later: bool) -> np.ndarray:
        return self.camera.see(self.pose, self.room, self.state.cycle, later=later)

    def _hang(self) -> None:
        """Make the room anew, as the experimenter has changed the shapes."""
        arena, self._hung = self.arena, self.state.pairs.copy()
        cards = [card for wall, pair in enumerate(self._hung) for card in arena.cards(wall, pair)]
        east, north = arena.wall, arena.width / 2 + arena.margin
        self._room = Room(cards, box=(-east, -north, east, north))
        self._places = np.array([(card.x, card.y) for card in cards])

    def _watch_beams(self) -> None:
        """Start the tone when the beam is broken, and note when the boundary is reached."""
        state, arena = self.state, self.arena
        wall = 1 - state.reached
        progress = DIRECTIONS[wall] * state.chassis.x
        state.tone = state.tone - 1 if state.tone and state.speakers_on else 0
        if progress >= arena.wall - arena.beam and not state.beam_broken:
            state.beam_broken = True
            if state.speakers_on:
                state.tone = round(arena.tone_seconds / self._seconds)
                state.speaker = arena.speaker(wall, state.pairs[wall])
        if progress >= arena.depth / 2:
            state.reached, state.beam_broken = wall, False


def scene(world: World) -> list[Disc | Line | Polygon]:
    """Draw the room from above, for the live view, with each shape laid flat behind its wall."""
    arena, state = world.arena, world.state
    x, y = arena.depth / 2, arena.width / 2
    end = max(y, arena.speaker_offset) + arena.shape_size / 4
    shapes: list[Disc | Line | Polygon] = [Polygon.box(-x, -y, x, y, "#ffffff14")]
    for wall, pair in enumerate(state.pairs):
        shapes.append(Line([(DIRECTIONS[wall] * arena.wall, side) for side in (-end, end)]))
        labels = (f"target: {pair.target.replace('-', ' ')}", "")
        for card, label in zip(arena.cards(wall, pair), labels, strict=True):
            centre = (card.x + DIRECTIONS[wall] * 0.8 * card.side, card.y)
            colour = "rgb({:.0f} {:.0f} {:.0f})".format(*card.colour)
            shapes.append(Polygon.square(centre, card.side, card.angle, colour, label))
    if state.tone:
        shapes.append(Disc(state.speaker, arena.shape_size / 4, "#f0e442", "tone"))
    return shapes

"""The simulated body in its arena."""

import math

import msgspec
import numpy as np

from bbd_mpi import Chassis, Command, Readings, Setup, Sound, random_key, random_uniform
from bbd_mpi.world.camera import Camera, GrowingLens
from bbd_mpi.world.chassis import WheeledWorld

from .arena import DIRECTIONS, Arena, Pair, distracters
from .motor import Wheels

FLOOR, BOUNDARY = 0.1, 0.9
"""The reflectance of the floor, and of the paper around the explored area."""
SILENCE = Sound(), Sound()


class Scene(msgspec.Struct):
    chassis: Chassis
    pairs: list[Pair]
    """By wall."""
    speakers_on: bool = False
    cycle: int = 0
    reached: int = 1
    """The wall at whose boundary the device last was. It is approaching the other."""
    beam_broken: bool = False
    """Whether it has crossed the other wall's beam since."""
    tone: int = 0
    """The cycles for which a tone will still sound."""
    speaker: tuple[float, float] = (0.0, 0.0)
    """Where it comes from."""


class World(WheeledWorld):
    """The device starts at wall 1's boundary, and faces wall 0."""

    def __init__(self, setup: Setup) -> None:
        build = setup.build
        self.arena = build.part("arena", Arena)
        self.camera = Camera(build.part("camera", GrowingLens), setup.seed, build.frame_shape)
        self._axle = build.part("wheels", Wheels).axle
        self._seconds = build.cycle_seconds
        self._key = random_key(setup.seed, "slip")
        target = setup.options["target"]
        pairs = [Pair(target, distracter, 1) for distracter in distracters(target)[:2]]
        self.state: Scene = Scene(Chassis(x=-0.48 * self.arena.depth), pairs)
        self._hung: list[Pair] = []
        self._cards = np.empty(0)

    @property
    def cards(self) -> np.ndarray:
        """A row for each `Card`: wall 0's target and distracter, then wall 1's."""
        if self._hung != self.state.pairs:
            self._hung = self.state.pairs.copy()
            walls = (self.arena.cards(wall, pair) for wall, pair in enumerate(self._hung))
            self._cards = np.array([card for cards in walls for card in cards], np.float64)
        return self._cards

    def step(self, command: Command) -> Readings:
        scene, arena, chassis = self.state, self.arena, self.state.chassis
        scene.cycle += 1
        self._move(command)
        self._watch_beams()
        inside = abs(chassis.x) < arena.depth / 2 and abs(chassis.y) < arena.width / 2
        return Readings(
            frame=self.camera.see(chassis.pose, self.cards, scene.cycle),
            microphones=self._listen(),
            floor=FLOOR if inside else BOUNDARY,
            odometry=chassis.odometry,
        )

    def _move(self, command: Command) -> None:
        arena, chassis, cycle = self.arena, self.state.chassis, self.state.cycle
        left = command.left * (1 + arena.slip * (2 * random_uniform(self._key, cycle, 0) - 1))
        right = command.right * (1 + arena.slip * (2 * random_uniform(self._key, cycle, 1) - 1))
        chassis.roll(Command(left, right), self._seconds, self._axle)
        # The walls stop a body that ignores the boundary, with its camera still inside the room.
        most_x, most_y = (arena.depth + arena.margin) / 2, (arena.width + arena.margin) / 2
        if abs(chassis.x) > most_x:
            chassis.x = math.copysign(most_x, chassis.x)
        if abs(chassis.y) > most_y:
            chassis.y = math.copysign(most_y, chassis.y)

    def _watch_beams(self) -> None:
        scene, arena = self.state, self.arena
        wall = 1 - scene.reached
        progress = DIRECTIONS[wall] * scene.chassis.x
        scene.tone = scene.tone - 1 if scene.tone and scene.speakers_on else 0
        if progress >= arena.wall - arena.beam and not scene.beam_broken:
            scene.beam_broken = True
            if scene.speakers_on:
                scene.tone = round(arena.tone_seconds / self._seconds)
                scene.speaker = arena.speaker(wall, scene.pairs[wall])
        if progress >= arena.depth / 2:
            scene.reached, scene.beam_broken = wall, False

    def _listen(self) -> tuple[Sound, Sound]:
        """Two cardioid microphones face left and right. In so small a room distance is ignored."""
        scene, chassis = self.state, self.state.chassis
        if not scene.tone:
            return SILENCE
        direction = math.atan2(scene.speaker[1] - chassis.y, scene.speaker[0] - chassis.x)
        leftward, frequency = math.sin(direction - chassis.heading), self.arena.tone_frequency
        return Sound((1 + leftward) / 2, frequency), Sound((1 - leftward) / 2, frequency)

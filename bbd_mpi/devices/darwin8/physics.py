"""Darwin VIII's room in MuJoCo, for `--world mujoco`. Its beams and tones are the plain world's."""

import msgspec
import numpy as np

from bbd_mpi import Command, Positive, Setup
from bbd_mpi.world import Camera, MujocoRoom, Physics, Room

from .world import SHAPES, Pair, ScalingLens, World

CLEARANCE = 0.005
"""The metres between a shape and its wall."""


class ShapePhysics(Physics, frozen=True, kw_only=True):
    """`[body.physics]`."""

    radius: Positive
    """Of the robot."""
    eye_level: Positive
    """The height of the camera and of the shapes' middles, which must hang clear of the floor."""


class PhysicalShapeWorld(World):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        physics = setup.build.part("physics", ShapePhysics)
        self._eye_level = physics.eye_level
        self.camera = Camera(
            setup.build.part("camera", ScalingLens),
            seed=setup.seed,
            shape=setup.build.frame_shape,
            height=physics.eye_level,
            perturbations=setup.perturbations,
        )
        # Shapes of one colour differ only by a turn, so these two rooms hold all that can be hung.
        rooms = [self._raised([Pair(shape, shape, 1)] * 2) for shape in (SHAPES[0], SHAPES[-1])]
        self.mujoco = MujocoRoom(
            setup, physics, rooms, self._drive, physics.radius, camera=self.camera
        )
        self.state.chassis = self.mujoco.chassis_at(self.pose)
        self._arranged: list[Pair] = []

    def close(self) -> None:
        self.mujoco.close()

    def _move(self, command: Command) -> None:
        state = self.state
        self.mujoco.follow(state.chassis)
        if self._arranged != state.pairs:
            self._arranged = state.pairs.copy()
            self.mujoco.arrange(self._raised(state.pairs))
        self.mujoco.move(state.chassis, command, state.cycle)

    def _see(self, later: bool) -> np.ndarray:
        return self.mujoco.see(self.state.cycle, later=later)

    def _raised(self, pairs: list[Pair]) -> Room:
        """Return the room with these pairs at eye level."""
        shrunk = 1 - CLEARANCE / self.arena.wall
        cards = [
            msgspec.structs.replace(card, x=card.x * shrunk, z=self._eye_level)
            for wall, pair in enumerate(pairs)
            for card in self.arena.cards(wall, pair)
        ]
        return Room(cards, box=self.room.box)

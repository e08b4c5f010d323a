"""Darwin IX's enclosure in MuJoCo, for `--world mujoco`. Contact bends its jointed whiskers."""

import numpy as np

from bbd_mpi import Command, Setup
from bbd_mpi.world import MujocoRoom, Physics

from .world import LEVELS, World

INFRARED_HEIGHT = 0.06
"""In metres. The beams pass below the pegs."""
LAID, LIFTED = (0, 0, 0, 1, 0, 0, 0), (0, 0, -1000, 1, 0, 0, 0)
"""The place of the pads, as x, y, z and a quaternion."""


class PhysicalPegWorld(World):
    # The front whisker passes below the pegs. It points forwards, so it would catch behind each.
    levels = (max(LEVELS) + 1, *LEVELS[1:])

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        pads = "".join(
            f'<geom type="box" pos="{east / 2} {north / 2} 0" size="{east / 2} {north / 2} 0.001" '
            'rgba="0.55 0.3 0.25 1"/>'
            for east, north in self.pads
            if east > 0 and north > 0
        )
        self.mujoco = MujocoRoom(
            setup,
            setup.build.part("physics", Physics),
            [self.room],
            self._drive,
            self.shell.radius,
            whiskers=self.whiskers,
            mjcf=f'<worldbody><body name="pads" mocap="true">{pads}</body></worldbody>',
            film_distance=1.6,
        )
        self.state.chassis = self.mujoco.chassis_at(self.pose)

    def close(self) -> None:
        self.mujoco.close()

    def _move(self, command: Command) -> tuple[np.ndarray, list[float], list[int]]:
        state = self.state
        self.mujoco.follow(state.chassis)
        self.mujoco.put("pads", LAID if state.pads_laid else LIFTED)
        self.mujoco.move(state.chassis, command, state.cycle)
        return self.mujoco.feel(state.cycle)

    def _nearness(self) -> list[float]:
        return self.mujoco.read(self._infrared, INFRARED_HEIGHT)

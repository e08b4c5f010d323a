"""Parts that several devices share, and that serve a device which brings none of its own."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
from numpy.typing import ArrayLike

from bbd_mpi.bodies.drive import Chassis
from bbd_mpi.devices.areas import Areas
from bbd_mpi.devices.parts import Probes, Setup, World
from bbd_mpi.results.events import Event


class WheeledWorld(World):
    """A world whose `state` has a `chassis`, which moves only within a step."""

    state: Any

    @property
    def pose(self) -> tuple[float, float, float]:
        chassis: Chassis = self.state.chassis
        return chassis.pose


class Clock(msgspec.Struct):
    cycle: int = 0


class TrainThenTest:
    """`train` cycles, then `test` cycles."""

    def __init__(self, setup: Setup, world: Any = None) -> None:
        self.state = Clock()
        self.setup = setup

    @property
    def stage(self) -> str:
        return "train" if self.state.cycle < self.setup.train else "test"

    @property
    def conditions(self) -> tuple[str, ...]:
        return ()

    @property
    def cycles(self) -> int:
        return self.setup.train + self.setup.test

    @property
    def finished(self) -> bool:
        return self.state.cycle >= self.cycles

    def advance(self) -> list[Event]:
        self.state.cycle += 1
        return []


class WorldProbes(Probes):
    """Records what the world measures."""

    def __init__(self, setup: Setup, brain: Areas, world: World | None, motor: Any) -> None:
        self._measure: Callable[[], Mapping[str, ArrayLike]] = getattr(world, "measure", dict)

    def measure(self) -> Mapping[str, ArrayLike]:
        return self._measure()

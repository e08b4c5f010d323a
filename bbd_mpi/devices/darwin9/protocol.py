"""Training with the shock pads down, then a test without them."""

import msgspec

from bbd_mpi.devices.darwin9.world import Enclosure
from bbd_mpi.devices.device import Setup
from bbd_mpi.results.events import Event


class ConditioningState(msgspec.Struct):
    cycle: int = 0
    on_pad: bool = False


class Conditioning:
    """With a real body, someone must lift the pads when the test begins."""

    conditions: tuple[str, ...] = ()

    def __init__(self, setup: Setup, world: Enclosure | None) -> None:
        self.state = ConditioningState()
        self.cycles = setup.train + setup.test
        self._train, self._world = setup.train, world
        self._arrange()

    @property
    def stage(self) -> str:
        return "train" if self.state.cycle < self._train else "test"

    @property
    def finished(self) -> bool:
        return self.state.cycle >= self.cycles

    def advance(self) -> list[Event]:
        self.state.cycle += 1
        self._arrange()
        was_on_pad = self.state.on_pad
        self.state.on_pad = self._world is not None and self._world.state.on_pad
        return [Event("shock")] if self.state.on_pad and not was_on_pad else []

    def _arrange(self) -> None:
        if self._world is not None:
            self._world.state.pads_laid = self.stage == "train"

"""Training with the shock pads down, then a test without them."""

import msgspec

from bbd_mpi import Event, Setup, TrainThenTest

from .world import World


class ShockProgress(msgspec.Struct):
    cycle: int = 0
    on_pad: bool = False
    """Whether the device was on a pad in the last cycle. Stepping onto one is a shock."""


class Experiment(TrainThenTest):
    """With a real body, someone must lift the pads when the test begins."""

    def __init__(self, setup: Setup, world: World | None) -> None:
        super().__init__(setup)
        self.state: ShockProgress = ShockProgress()
        self._world = world
        self._arrange()

    def advance(self) -> list[Event]:
        self.state.cycle += 1
        self._arrange()
        was_on_pad = self.state.on_pad
        self.state.on_pad = self._world is not None and self._world.state.on_pad
        return [Event("shock")] if self.state.on_pad and not was_on_pad else []

    def _arrange(self) -> None:
        if self._world is not None:
            self._world.state.pads_laid = self.stage == "train"

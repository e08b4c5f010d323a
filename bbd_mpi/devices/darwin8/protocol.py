"""Training with tones, then a silent test against each of the three distracters in turn."""

import math

import msgspec

from bbd_mpi import (
    Description,
    Event,
    PositiveCount,
    Setup,
    TrainThenTest,
    random_key,
    random_uniform,
)

from .world import Pair, ShapeName, World, distracters


class SwapSchedule(Description, frozen=True):
    """`[body.schedule]`."""

    swap_every: PositiveCount
    """In training, a pair changes sides after this many viewings."""


class ApproachProgress(msgspec.Struct):
    cycle: int = 0
    approaches: int = 0
    """The approaches completed. They alternate between the walls, starting with wall 0."""
    sounding: bool = False
    """Whether a tone sounded in the last cycle."""


class Experiment(TrainThenTest):
    """Shapes change sides only behind the device's back, as it reaches the opposite boundary."""

    def __init__(self, setup: Setup, world: World | None) -> None:
        super().__init__(setup)
        self.state: ApproachProgress = ApproachProgress()
        self._world = world
        self._schedule = setup.build.part("schedule", SwapSchedule)
        self._target: ShapeName = setup.options["target"]
        self._key = random_key(setup.seed, "sides")
        length = max(setup.test, 1)
        self._changes = [setup.train + math.ceil(third * length / 3) for third in range(3)]
        """The cycles at which the test shows each distracter first."""
        if world is not None:
            self._arrange(world, sides=[self._side(0), self._side(1)])

    @property
    def conditions(self) -> tuple[str, ...]:
        return ("lesioned",) if self.setup.options["lesion"] in ("always", self.stage) else ()

    def advance(self) -> list[Event]:
        progress, world = self.state, self._world
        progress.cycle += 1
        if world is None:
            return []
        truth, events = world.state, []
        if bool(truth.tone) != progress.sounding:
            progress.sounding = bool(truth.tone)
            events.append(Event("tone" if progress.sounding else "silence"))
        if truth.reached == progress.approaches % 2:
            events.append(Event("arrival", f"wall {truth.reached}"))
            progress.approaches += 1
            sides = [pair.side for pair in truth.pairs]
            sides[1 - truth.reached] = self._side(progress.approaches)
            self._arrange(world, sides)
        elif progress.cycle in self._changes:
            self._arrange(world, [pair.side for pair in truth.pairs])
        return events

    def _arrange(self, world: World, sides: list[int]) -> None:
        """Hang the shapes of this stage, with each wall's target on the given side."""
        others = distracters(self._target)
        if self.stage == "train":
            shown = others[:2]
        else:
            shown = (others[sum(self.state.cycle >= first for first in self._changes[1:])],) * 2
        world.state.speakers_on = self.stage == "train"
        world.state.pairs = [Pair(self._target, *hung) for hung in zip(shown, sides, strict=True)]

    def _side(self, approach: int) -> int:
        """Return the sign of the target's y in one approach."""
        viewing, wall = divmod(approach, 2)
        if self.stage == "train":
            swaps = viewing // self._schedule.swap_every
        else:
            # Each two viewings show both sides in random order, so no habit of path can score.
            swaps = viewing + (random_uniform(self._key, viewing // 2, wall) < 0.5)
        return -1 if swaps % 2 else 1

"""The paper's experiments, and the experimenter who carries them out.

An experiment is a list of stages, each of which wants so many encounters with each kind of block.
The experimenter counts the encounters, and replaces a block that has been met once it is out of
the device's sight.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import msgspec

from bbd_mpi import (
    Description,
    Event,
    InputError,
    Positive,
    PositiveCount,
    Setup,
    Share,
    random_key,
    random_uniform,
)

from .world import Block, BlockKind, World

ExperimentName: TypeAlias = Literal[
    "visual",
    "auditory",
    "vision-first",
    "sound-first",
    "categories",
    "early-exposure",
    "late-exposure",
]
SECOND_ORDER = ("vision-first", "sound-first")
CONDITIONING = ("visual", "auditory", *SECOND_ORDER)

SEEN = (BlockKind("stripes", good=True), BlockKind("blobs", good=False))
HEARD = (BlockKind("speckle", good=True, beeps=True), BlockKind("speckle", good=False, beeps=True))
BOTH = (BlockKind("stripes", good=True, beeps=True), BlockKind("blobs", good=False, beeps=True))
CLASSES = {
    "blob": BlockKind("blobs", good=False),
    "horizontal": BlockKind("stripes", good=True, facing=0.0),
    "vertical": BlockKind("stripes", good=True, facing=math.pi / 2),
}
"""The three visual classes."""
PLACES_TRIED = 40
"""A new block goes to the clearest of this many random places."""


class Stage(NamedTuple):
    """One part of an experiment."""

    name: str
    kinds: tuple[BlockKind, ...]
    each: int
    """The number of encounters with each kind."""
    segregated: bool = False
    """Each half of the arena holds mostly one of two kinds, and only their total is counted."""

    @property
    def total(self) -> int:
        return self.each * len(self.kinds)


def stages(setup: Setup, all_sampled: bool) -> list[Stage]:
    """Return the stages of the experiment that the options name."""
    train, test = setup.train, setup.test
    name, omit = setup.options["experiment"], setup.options["omit"]
    if omit != "none" and name != "late-exposure":
        raise InputError(f"--omit {omit} needs --experiment late-exposure.")
    half = train // 2
    if name in SECOND_ORDER:
        first, second = (SEEN, HEARD) if name == "vision-first" else (HEARD, SEEN)
        paired = Stage("pair", BOTH, train - half)
        return [Stage("train", first, half), paired, Stage("test", second, test)]

    def exposed(kinds: Iterable[BlockKind]) -> tuple[BlockKind, ...]:
        return tuple(msgspec.structs.replace(kind, good=kind.good or all_sampled) for kind in kinds)

    if name == "early-exposure":
        return [Stage("train", exposed(SEEN), half, segregated=True)]
    if name == "late-exposure":
        kept = exposed(kind for label, kind in CLASSES.items() if label != omit)
        return [Stage("train", exposed(CLASSES.values()), half), Stage("test", kept, test)]
    return [Stage("train", HEARD if name == "auditory" else SEEN, train)]


class EncounterSchedule(Description, frozen=True):
    """`[body.schedule]`."""

    plasticity_stage: PositiveCount
    """Learning slows after this many exemplars of a modality, and again after twice as many."""
    segregation: Share
    """The share of its own kind in each half of a segregated arena."""
    encounter_seconds: Positive
    """With a real body nobody sees the encounters, and one is counted in each such time."""
    patience_seconds: Positive
    """The experiment ends if no block is met for this long."""
    staged_decay: bool = False
    """Whether the stages of vision's learning also set its decay, by conditions of their own."""
    capped_aversion: bool = False
    """Whether `--aversion faster` also lowers the ceiling of IT-Mave, by a condition of its own."""
    all_sampled: bool = False
    """Whether all blocks taste good in early and late exposure, so that the device shuns none."""


class EncounterProgress(msgspec.Struct):
    cycle: int = 0
    stage: int = 0
    counts: list[int] = msgspec.field(default_factory=list)
    """This stage's encounters with each of its kinds."""
    encounters: int = 0
    seen: int = 0
    """The encounters with stripes or blobs."""
    heard: int = 0
    """The encounters with blocks that beep."""
    last_encounter: int = 0
    """The cycle of the latest encounter."""
    attended: int | None = None
    """The index of the block that is in view, or was last."""
    met: int | None = None
    """The index of a block that has been gripped or shunned, and is still in view."""
    exemplars: int = 0
    """The number of blocks put out so far."""


class Experiment:
    """An encounter is the device gripping a block or backing away from it."""

    def __init__(self, setup: Setup, world: World | None) -> None:
        self._world, self._options = world, setup.options
        self._schedule = setup.build.part("schedule", EncounterSchedule)
        self._seconds = setup.build.cycle_seconds
        self._encounter_cycles = max(round(self._schedule.encounter_seconds / self._seconds), 1)
        self._stages = [stage for stage in stages(setup, self._schedule.all_sampled) if stage.each]
        self._key = random_key(setup.seed, "blocks", str(setup.options["layout"]))
        self.state = EncounterProgress()
        self.state.counts = [0] * len(self._current.kinds)
        if world is not None:
            for index in range(world.arena.blocks):
                kinds = self._current.kinds
                world.state.blocks.append(self._new_block(world, kinds[index % len(kinds)]))

    @property
    def stage(self) -> str:
        return self._current.name

    @property
    def conditions(self) -> tuple[str, ...]:
        names = ["faster-aversion"] if self._options["aversion"] == "faster" else []
        if names and self._schedule.capped_aversion:
            names.append("faster-aversion-ceiling")
        if self._options["experiment"] in CONDITIONING:
            for modality, count in (("vision", self.state.seen), ("hearing", self.state.heard)):
                if age := count // self._schedule.plasticity_stage:
                    names.append(f"{modality}-{'mid' if age == 1 else 'late'}")
                    if modality == "vision" and self._schedule.staged_decay:
                        names.append(f"{names[-1]}-decay")
        return tuple(names)

    @property
    def cycles(self) -> int:
        left = sum(stage.total for stage in self._stages) - self.state.encounters
        return self.state.cycle + (0 if self.finished else max(left, 1) * self._encounter_cycles)

    @property
    def finished(self) -> bool:
        return self.state.stage >= len(self._stages)

    def advance(self) -> list[Event]:
        progress, world, events = self.state, self._world, []
        progress.cycle += 1
        if world is not None:
            events = self._observe(world)
        elif progress.cycle % self._encounter_cycles == 0:
            self._count(self._current.kinds[progress.counts.index(min(progress.counts))])
        if progress.met is None and not self._wanted():
            progress.stage += 1
            progress.counts = [0] * len(self._current.kinds)
        if world is not None:
            self._adjust_unseen(world)
            world.state.relit = self._second_part()
            idle = (progress.cycle - progress.last_encounter) * self._seconds
            if idle > self._schedule.patience_seconds:
                progress.stage = len(self._stages)
                events.append(Event("abandoned", f"no block met for {idle:.0f} s"))
        return events

    @property
    def _current(self) -> Stage:
        if not self._stages:
            return Stage("train", (BlockKind("speckle", good=True),), 0)
        return self._stages[min(self.state.stage, len(self._stages) - 1)]

    def _second_part(self) -> bool:
        """Return whether the test has begun, or without one, whether half the blocks are met."""
        if any(stage.name == "test" for stage in self._stages):
            return self.stage == "test"
        return 2 * self.state.encounters >= sum(stage.total for stage in self._stages)

    def _wanted(self) -> list[BlockKind]:
        """Return the kinds of which the stage needs more."""
        stage, counts = self._current, self.state.counts
        if stage.segregated:
            return list(stage.kinds) if sum(counts) < stage.total else []
        return [kind for kind, count in zip(stage.kinds, counts, strict=True) if count < stage.each]

    def _count(self, kind: BlockKind) -> None:
        progress, kinds = self.state, self._current.kinds
        if kind in kinds:
            progress.counts[kinds.index(kind)] += 1
        progress.encounters += 1
        progress.seen += kind.pattern != "speckle"
        progress.heard += kind.beeps
        progress.last_encounter = progress.cycle

    def _observe(self, world: World) -> list[Event]:
        """Count an encounter as it begins, and replace its block once that is out of view."""
        progress, truth = self.state, world.state
        if progress.met is not None:
            if progress.met not in truth.in_view and not truth.reversing:
                del truth.blocks[progress.met]
                truth.blocks.insert(progress.met, self._new_block(world))
                progress.met = progress.attended = None
            return []
        if truth.in_view:
            progress.attended = truth.in_view[0]
        if progress.attended is None or not (truth.reversing or truth.held is not None):
            return []
        progress.met = progress.attended
        block = truth.blocks[progress.met]
        self._count(block.kind)
        look = {"blobs": "blob", "speckle": "speckle"}.get(block.kind.pattern)
        if look is None:
            look = "horizontal" if math.cos(2 * world.view(block).angle) > 0 else "vertical"
        return [Event("encounter", f"{'good' if block.kind.good else 'bad'} {look}")]

    def _adjust_unseen(self, world: World) -> None:
        """Give unseen blocks a kind that is still wanted, and turn those that must face one way."""
        truth, wanted = world.state, self._wanted()
        for index, block in enumerate(truth.blocks):
            if index in truth.in_view or index == self.state.met:
                continue
            if wanted and block.kind not in wanted:
                block.kind = wanted[index % len(wanted)]
            if block.kind.facing is not None:
                block.angle = truth.chassis.heading + block.kind.facing

    def _new_block(self, world: World, kind: BlockKind | None = None) -> Block:
        """Return a new exemplar, by default of a random kind, at a random place that is clear."""
        arena, (x, y, _), stage = world.arena, world.pose, self._current
        self.state.exemplars += 1

        def draw(index: int) -> float:
            return random_uniform(self._key, self.state.exemplars, index)

        def clearance(place: tuple[float, float]) -> float:
            gaps = (math.dist(place, (block.x, block.y)) for block in world.state.blocks)
            return min(arena.spacing, math.dist(place, (x, y)) - world.frame.reach, *gaps)

        length, width = arena.length - 2 * arena.margin, arena.width - 2 * arena.margin
        places = [
            (length * (draw(3 + 2 * attempt) - 0.5), width * (draw(4 + 2 * attempt) - 0.5))
            for attempt in range(PLACES_TRIED)
        ]
        place = max(places, key=clearance)
        if stage.segregated:
            kind = stage.kinds[(place[0] > 0) == (draw(2) < self._schedule.segregation)]
        kind = kind or stage.kinds[int(draw(2) * len(stage.kinds))]
        return Block(*place, math.tau * draw(0), kind, exemplar=int(draw(1) * 2**24))

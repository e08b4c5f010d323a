"""Training laps with the reflexes, then test laps on vision alone."""

from typing import Literal

import msgspec

from bbd_mpi import Description, Event, Positive, Setup

from .world import CourseName, LapPlan, World

USUAL_LAP_SECONDS = 20.0
"""For estimating the length of a run before a lap has ended."""


class LapSchedule(Description, frozen=True):
    """`[body.schedule]`."""

    lap_limit: Positive
    """The seconds after which a lap is given up. A real body's laps all last this long."""
    test_course: Literal["same", "gradual", "middle", "sharp"]
    test_reflexes: bool
    """Whether the reflexes work in the test. Without learning they always do."""
    test_learning: bool

    def course(self, trained: CourseName, stage: str) -> CourseName:
        """Return the course of a stage, given the one that is trained on."""
        return trained if stage == "train" or self.test_course == "same" else self.test_course


class LapProgress(msgspec.Struct):
    cycle: int = 0
    laps: int = 0
    """The laps that have ended."""
    lap_began: int = 0
    """The cycle in which the present lap began."""


class Experiment:
    """A lap ends with an event "lap", whose detail is "finished", "astray" or "time up"."""

    def __init__(self, setup: Setup, world: World | None) -> None:
        self.state = LapProgress()
        self._setup, self._world = setup, world
        self._schedule = setup.build.part("schedule", LapSchedule)
        # A longer lane or slower wheels are given more time, and the opposite less.
        seconds = self._schedule.lap_limit * setup.perturbations.size / setup.perturbations.speed
        self._limit = max(round(seconds / setup.build.cycle_seconds), 1)
        self._line_up()

    @property
    def stage(self) -> str:
        return "train" if self.state.laps < self._setup.train else "test"

    @property
    def conditions(self) -> tuple[str, ...]:
        if self.stage == "train" or not self._setup.learning:
            return ()
        frozen = () if self._schedule.test_learning else ("frozen",)
        return frozen if self._schedule.test_reflexes else (*frozen, "vision-alone")

    @property
    def cycles(self) -> int:
        """An estimate, which takes the laps to come to be as long as those so far."""
        progress, setup = self.state, self._setup
        usual = min(USUAL_LAP_SECONDS / setup.build.cycle_seconds, self._limit)
        if progress.laps or self._world is None:
            usual = progress.lap_began / progress.laps if progress.laps else self._limit
        to_come = usual * (setup.train + setup.test - progress.laps)
        return max(progress.lap_began + round(to_come), progress.cycle)

    @property
    def finished(self) -> bool:
        return self.state.laps >= self._setup.train + self._setup.test

    def advance(self) -> list[Event]:
        progress = self.state
        progress.cycle += 1
        if (outcome := self._outcome()) is None:
            return []
        progress.laps, progress.lap_began = progress.laps + 1, progress.cycle
        self._line_up()
        return [Event("lap", outcome)]

    def _outcome(self) -> str | None:
        if (world := self._world) is not None:
            if world.state.astray:
                return "astray"
            if world.state.along >= world.lane.finish:
                return "finished"
        return "time up" if self.state.cycle - self.state.lap_began >= self._limit else None

    def _line_up(self) -> None:
        """Have the world carry the device to the start of the next lap."""
        if self._world is not None:
            course = self._schedule.course(self._setup.options["course"], self.stage)
            self._world.state.next_lap = LapPlan(self.state.laps, course)

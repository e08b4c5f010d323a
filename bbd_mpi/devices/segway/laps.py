"""A recording, cut into laps."""

import functools
from typing import NamedTuple

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.model.validation import checked

from .protocol import LapSchedule
from .world import Course, CourseName, Lane, lay_out

PLACE = 0.25
"""The metres of lane that make one point of a profile."""


class Lap(NamedTuple):
    number: int
    """From 0, through both stages."""
    stage: str
    rows: slice
    finished: bool
    seconds: float
    error: float
    """The mean share of the infrared detectors that were active."""


class Laps:
    """The laps that have ended. One that a stop has cut short is left out."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.cycle_seconds: float = recording.parameters["cycle_seconds"]
        self.lane: Lane = checked(recording.parameters["body"]["lane"], Lane, "lane")
        self._read = functools.cache(recording.__getitem__)
        self.all: list[Lap] = []
        ends = recording.events("lap") if recording.cycles else []
        errors, first = recording["probes/error"] if ends else np.empty(0), 0
        for number, (stop, outcome) in enumerate(ends):
            stage = "train" if number < recording.settings["train"] else "test"
            seconds, error = (stop - first) * self.cycle_seconds, errors[first:stop].mean()
            rows, first = slice(first, stop), stop
            self.all.append(Lap(number, stage, rows, outcome == "finished", seconds, float(error)))

    def of(self, stage: str) -> list[Lap]:
        return [lap for lap in self.all if lap.stage == stage]

    def course_name(self, lap: Lap) -> CourseName:
        table = self.recording.parameters["body"]["schedule"]
        schedule: LapSchedule = checked(table, LapSchedule, "schedule")
        return schedule.course(self.recording.settings["options"]["course"], lap.stage)

    def course(self, lap: Lap) -> Course:
        return lay_out(self.lane, self.course_name(lap), lap.number % 2 == 1)

    def speeds(self, lap: Lap) -> np.ndarray:
        """Return the speed over the ground in each cycle, in metres a second."""
        points = self._read("body/pose")[lap.rows, :2]
        steps = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)
        return np.asarray(steps / self.cycle_seconds)

    def joined(self, laps: list[Lap], probe: str) -> np.ndarray:
        """Return a probe's rows in these laps."""
        values = self._read(f"probes/{probe}")
        return np.concatenate([values[:0], *(values[lap.rows] for lap in laps)], dtype=np.float64)

    @property
    def places(self) -> np.ndarray:
        """The middles of the stretches of a profile, in metres along the lane."""
        return (np.arange(max(int(self.lane.finish / PLACE), 1)) + 0.5) * PLACE

    def profile(self, laps: list[Lap], values: np.ndarray) -> np.ndarray:
        """Average a value of each of these laps' cycles by place. NaN stands where none came."""
        stretch, count = (self.joined(laps, "along") / PLACE).astype(int), len(self.places)
        sums, visits = (np.bincount(stretch, w, count)[:count] for w in (values, None))
        return np.asarray(sums / np.where(visits, visits, np.nan))

    def speed_profile(self, laps: list[Lap]) -> np.ndarray:
        return self.profile(laps, np.concatenate([[], *map(self.speeds, laps)]))

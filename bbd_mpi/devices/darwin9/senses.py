"""Darwin IX's senses: six whiskers drive the area Whisker, and a shock pad drives FS (foot shock).

Only the column of three whiskers on each side reaches the nervous system. The motor side reads the
others itself, to follow walls.
"""

from typing import Literal

import msgspec

from bbd_mpi import Areas, Build, Description, InputError, PositiveCount, Readings, Share
from bbd_mpi.senses import onset

from .motor import BARRELS, COLUMNS

SAMPLES = 4
"""How often each whisker is sampled in a cycle."""
FULL_SCALE = 64
"""The mean rise from one sample to the next that gives an activity of 1. It is a power of two, so
that dividing by it rounds nothing."""


class Shock(Description, frozen=True):
    """`[body.shock]`."""

    reflectance: Share
    """A floor brighter than this is a shock pad."""
    ramp: PositiveCount = 1
    """The cycles that FS takes to climb from 0 to 1 on a pad, and to fall back off it."""

    def felt(self, before: float, floor: float) -> float:
        """Return the activity of FS, from the last cycle's and the floor's reflectance."""
        change = (1 if floor > self.reflectance else -1) / self.ramp
        return min(max(round(before + change, 9), 0.0), 1.0)


class Follicles(Description, frozen=True):
    """`[body.follicles]`: the receptors at the whiskers' roots."""

    signal: Literal["mean", "steepest"] = "mean"
    """What they report of a cycle's four rises from one sample to the next: the mean, or a quarter
    of the greatest. The two are alike for a sudden snap, and differ fourfold for a steady rise."""


class LastSamples(msgspec.Struct):
    last: list[int] | None = None
    """The last cycle's final sample of each column whisker, if there was one."""
    shock: float = 0.0
    """The last cycle's activity of FS."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = LastSamples()
        self._shock = build.part("shock", Shock)
        self._steepest = build.part("follicles", Follicles).signal == "steepest"
        self._whisker, self._foot = brain.maps("Whisker", BARRELS)[0], brain.maps("FS")[0]
        if len(self._whisker) != len(COLUMNS):
            raise InputError(f"Whisker.maps: give {len(COLUMNS)}, one for each column whisker.")
        # With the maps as the last axis, one value for each whisker fills that whisker's whole map.
        self._by_barrel = self._whisker.transpose()

    def sense(self, readings: Readings) -> None:
        self.state.shock = self._shock.felt(self.state.shock, readings.floor)
        self._foot.fill(self.state.shock)
        if readings.whiskers is None:
            self.state.last = None
            self._whisker.fill(0)
            return
        packets = readings.whiskers.tolist()
        samples = [packets[whisker] for whisker in COLUMNS]
        now = [packet[-1] for packet in samples]
        if self._steepest and self.state.last:
            rises = [
                max(a - last, b - a, c - b, d - c)
                for last, (a, b, c, d) in zip(self.state.last, samples, strict=True)
            ]
            self._by_barrel[:] = onset([0] * len(rises), rises, SAMPLES * FULL_SCALE)
        else:
            # The paper's eq. 5 averages the differences between successive samples. Their sum is
            # just the change since the last cycle's final sample.
            self._by_barrel[:] = onset(self.state.last or now, now, SAMPLES * FULL_SCALE)
        self.state.last = now

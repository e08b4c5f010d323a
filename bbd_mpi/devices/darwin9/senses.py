"""Darwin IX's senses: six whiskers drive the area Whisker, and a shock pad drives FS (foot shock).

Only the column of three whiskers on each side reaches the nervous system. The motor side reads the
others itself, to follow walls.
"""

import msgspec

from bbd_mpi import Areas, Build, Description, InputError, Readings, Share
from bbd_mpi.senses import onset

from .motor import BARRELS, COLUMNS, Cruising

SAMPLES = 4
"""How often each whisker is sampled in a cycle."""
FULL_SCALE = 64
"""The mean rise from one sample to the next that gives an activity of 1. It is a power of two, so
that dividing by it rounds nothing."""


class Shock(Description, frozen=True):
    """`[body.shock]`."""

    reflectance: Share
    """A floor brighter than this is a shock pad."""


class LastSamples(msgspec.Struct):
    last: list[int] | None = None
    """The last cycle's final sample of each column whisker, if there was one."""
    odometry: tuple[float, float] = (0.0, 0.0)
    """The last cycle's."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = LastSamples()
        self._shock = build.part("shock", Shock)
        self._gated = build.part("drive", Cruising).gates_whiskers
        self._whisker, self._foot = brain.maps("Whisker", BARRELS)[0], brain.maps("FS")[0]
        if len(self._whisker) != len(COLUMNS):
            raise InputError(f"Whisker.maps: give {len(COLUMNS)}, one for each column whisker.")
        # With the maps as the last axis, one value for each whisker fills that whisker's whole map.
        self._by_barrel = self._whisker.transpose()

    def sense(self, readings: Readings) -> None:
        self._foot.fill(readings.floor > self._shock.reflectance)
        if readings.whiskers is None:
            self.state.last = None
            self._whisker.fill(0)
            return
        newest = readings.whiskers[:, -1].tolist()
        now = [newest[whisker] for whisker in COLUMNS]
        # The paper's eq. 5 averages the differences between successive samples. Their sum is just
        # the change since the last cycle's final sample.
        self._by_barrel[:] = onset(self.state.last or now, now, SAMPLES * FULL_SCALE)
        (left, right), (was_left, was_right) = readings.odometry, self.state.odometry
        if self._gated and (left < was_left or right < was_right):
            self._whisker.fill(0)
        self.state.last, self.state.odometry = now, readings.odometry

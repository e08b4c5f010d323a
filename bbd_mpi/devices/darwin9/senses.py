"""From whisker packets and the floor sensor to the input areas."""

import msgspec

from bbd_mpi import Areas, Build, Description, InputError, Readings, Share
from bbd_mpi.parts.body import WHISKER_SHAPE

from .build import BARRELS, COLUMNS

FULL_SCALE = 64
"""The mean difference that gives an activity of 1. A power of two, so that no bit is lost."""


class Shock(Description, frozen=True):
    """`[body.shock]`."""

    reflectance: Share
    """A floor brighter than this is a pad."""


class SensesState(msgspec.Struct):
    last: list[int] | None = None
    """The latest sample of each column whisker."""


class Senses:
    def __init__(self, build: Build, brain: Areas) -> None:
        self.state = SensesState()
        self._shock = build.part("shock", Shock)
        self._whisker, self._foot = brain.maps("Whisker", BARRELS)[0], brain.maps("FS")[0]
        if len(self._whisker) != len(COLUMNS):
            raise InputError(f"Whisker.maps: give {len(COLUMNS)}, one for each column whisker.")
        self._by_barrel = self._whisker.transpose()

    def sense(self, readings: Readings) -> None:
        self._foot.fill(readings.floor > self._shock.reflectance)
        if readings.whiskers is None:
            self.state.last = None
            self._whisker.fill(0)
            return
        newest = readings.whiskers[:, -1].tolist()
        now = [newest[whisker] for whisker in COLUMNS]
        # The four differences of eq. 5 add up to the change since the last packet.
        scale = WHISKER_SHAPE[1] * FULL_SCALE
        pairs = zip(now, self.state.last or now, strict=True)
        self._by_barrel[:] = [max(new - old, 0) / scale for new, old in pairs]
        self.state.last = now

"""Find each encounter with a block in a recording, with the response that it drew."""

from typing import NamedTuple

import numpy as np

from bbd_mpi import Recording

from .motor import APPETITIVE_CR, AVERSIVE_CR
from .probes import MEANS

NEAREST = 5
"""The cycles at the end of an encounter over which IT's pattern is averaged."""


class Encounter(NamedTuple):
    """Its times are rows of the recording."""

    sighted: int
    """When the block came into view."""
    met: int
    """When the device gripped it, or began to back away."""
    answered: int
    """When the response was settled."""
    stage: str
    good: bool
    look: str
    """blob, horizontal, vertical or speckle."""
    ordinal: int
    """From 1, among the run's encounters with blocks of the same taste."""
    response: str

    @property
    def right(self) -> bool:
        return self.response == (APPETITIVE_CR if self.good else AVERSIVE_CR)

    @property
    def wrong(self) -> bool:
        return self.response == (AVERSIVE_CR if self.good else APPETITIVE_CR)


def find_encounters(recording: Recording) -> list[Encounter]:
    """Return those that are complete. A real body's recording has none."""
    if not recording.cycles or "probes/block" not in recording:
        return []
    exemplars, responses = recording["probes/block"][:, -1], recording.events("response")
    stages, names = recording["stage"], recording.file["stage"].attrs["names"]
    found: list[Encounter] = []
    for cycle, detail in recording.events("encounter"):
        answer = next((answer for answer in responses if answer[0] >= cycle), None)
        if answer is None:
            break
        met, (taste, look) = cycle - 1, detail.split()
        others = np.flatnonzero(exemplars[:met] != exemplars[max(met - 1, 0)])
        sighted, good = int(others.max(initial=-1)) + 1, taste == "good"
        ordinal = 1 + sum(earlier.good == good for earlier in found)
        stage = str(names[stages[met]])
        found.append(Encounter(sighted, met, answer[0] - 1, stage, good, look, ordinal, answer[1]))
    return found


def area_mean(recording: Recording, area: str) -> np.ndarray:
    return np.asarray(recording["probes/means"][:, MEANS.index(area)])


def it_pattern(recording: Recording, encounter: Encounter) -> np.ndarray:
    """Return IT's activity when the block was nearest: in the gripper, unless it was shunned."""
    rows = slice(max(encounter.answered + 1 - NEAREST, 0), encounter.answered + 1)
    return np.asarray(recording.file["probes/IT"][rows].mean(axis=0).ravel() / 255)

"""Find a run's encounters with the textures, from which pegs bent which whiskers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.model.validation import checked

from .world import NO_PEG, SHOCKED_WALLS, PegArena

AFTERMATH = 60
"""Cycles for which a peg leaves activity in S2: the span of the paper's Fig. 6."""


@dataclass(frozen=True, slots=True)
class Encounter:
    """Contact with one texture's pegs, with no gap of AFTERMATH cycles. Times are rows."""

    shocked: bool
    """Whether it is the texture that is paired with shock."""
    start: int
    stop: int
    """AFTERMATH after the last contact, or the first contact with the other texture."""
    felt: int | None
    """When an instance that bent a whole column first let a whisker go. None for a mere brush."""
    side: int
    """That column: 0 for left, 1 for right."""
    answered: bool
    """Whether an aversive response began before `stop`."""
    counts: bool
    """Whether it was more than a brush, and neither the run's end nor a response was in the way."""


def arena_of(recording: Recording) -> PegArena:
    arena: PegArena = checked(recording.parameters["body"]["arena"], PegArena, "arena")
    return arena


def response_rows(recording: Recording) -> np.ndarray:
    return np.array([cycle - 1 for cycle, _ in recording.events("response")], int)


def find_encounters(recording: Recording) -> list[Encounter]:
    """Return them in order. There are none without the truth of a simulated world."""
    if "probes/pegs" not in recording or not recording.cycles:
        return []
    pegs, busy = recording["probes/pegs"], recording["probes/responding"]
    walls = arena_of(recording).pegs(recording.settings["options"]["shock"]).walls
    responses = response_rows(recording)
    rows = np.flatnonzero((pegs != NO_PEG).any(axis=1))
    shocked = np.isin(walls[pegs[rows].max(axis=1)], SHOCKED_WALLS)
    opens = np.diff(rows, prepend=-2 * AFTERMATH) > AFTERMATH
    opens[1:] |= shocked[1:] != shocked[:-1]
    encounters = []
    for first, following in pairwise([*np.flatnonzero(opens), len(rows)]):
        start, last = int(rows[first]), int(rows[following - 1])
        stop = min([last + 1 + AFTERMATH, *rows[following : following + 1].tolist()])
        felt, side = _first_whole_instance(pegs[start : last + 1])
        answered = bool(((start <= responses) & (responses < stop)).any())
        hindered = not answered and (stop > recording.cycles or busy[start])
        encounters.append(
            Encounter(
                shocked=bool(shocked[first]),
                start=start,
                stop=stop,
                felt=None if felt is None else start + felt,
                side=side,
                answered=answered,
                counts=felt is not None and not hindered,
            )
        )
    return encounters


def _first_whole_instance(pegs: np.ndarray) -> tuple[int | None, int]:
    releases = []
    for side, column in enumerate((pegs[:, :3], pegs[:, 3:])):
        for instance in np.unique(column[column != NO_PEG]):
            contacts = [np.flatnonzero(whisker == instance) for whisker in column.T]
            if all(len(rows) for rows in contacts):
                releases.append((int(min(rows[-1] for rows in contacts)) + 1, side))
    return min(releases) if releases else (None, 0)

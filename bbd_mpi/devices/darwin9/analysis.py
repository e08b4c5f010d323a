"""The score of a run: responses to each texture in the test, and how alike S2's patterns are.

Both rest on the run's encounters with the textures, which are found from the record of which peg
bent which whisker. A real body has no such record, so only its responses and shocks are counted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bbd_mpi import Build, Recording
from bbd_mpi.analysis import Score
from bbd_mpi.world import Perturbations

from .world import NO_PEG, SHOCKED_WALLS, PegArena

AFTERMATH = 60
"""Cycles for which a peg leaves activity in S2: the span of the paper's Fig. 6."""

MEANINGS = {
    "aversive_rate": "share of test encounters with the shocked texture that drew a response",
    "safe_rate": "share of test encounters with the safe texture that drew a response",
    "inappropriate": "share of test responses made to walls, the safe texture or nothing",
    "encounters": "test encounters with the shocked texture",
    "brushes": "other test contacts with it: partial, amid a response, or cut off by the end",
    "responses": "aversive responses in the test",
    "shocks": "aversive responses in training during which the device was shocked",
    "similarity_same": "normalised dot product of S2's patterns for one texture",
    "similarity_different": "normalised dot product of S2's patterns for different textures",
}


def score(recording: Recording) -> Score:
    """Return every key of `MEANINGS`, with None where there was nothing to count."""
    if not recording.cycles:
        return dict.fromkeys(MEANINGS)
    testing, responses = recording.during("test"), response_rows(recording)
    in_test = responses[testing[responses]]
    result: Score = dict.fromkeys(MEANINGS)
    result |= {"responses": len(in_test), "shocks": _shocks(recording, responses)}
    if not recording.has_truth:
        return result
    encounters = find_encounters(recording)
    met = [e for e in encounters if testing[e.start]]
    shocked = [e.answered for e in met if e.counts and e.shocked]
    safe = [e.answered for e in met if e.counts and not e.shocked]
    same, different = similarities(recording, encounters)
    return result | {
        "aversive_rate": _share(sum(shocked), len(shocked)),
        "safe_rate": _share(sum(safe), len(safe)),
        "inappropriate": _share((~appropriate(in_test, encounters)).sum(), len(in_test)),
        "encounters": len(shocked),
        "brushes": sum(e.shocked and not e.counts for e in met),
        "similarity_same": same.mean,
        "similarity_different": different.mean,
    }


@dataclass(frozen=True, slots=True)
class TextureEncounter:
    """Contact with one texture's pegs, with no gap of AFTERMATH cycles. Times are recorded rows.

    One instance of a texture is a set of three pegs, one for each whisker of a column.
    """

    shocked: bool
    """Whether it is the texture that is paired with shock."""
    start: int
    stop: int
    """AFTERMATH after the last contact, or the first contact with the other texture."""
    felt: int | None
    """When the stimulus began: the first release of a whisker by an instance that bent all three.

    It is None for a brush, in which no instance did.
    """
    side: int
    """The side of those whiskers: 0 for left, 1 for right."""
    answered: bool
    """Whether an aversive response began before `stop`."""
    counts: bool
    """Whether the score counts it.

    A brush does not count. Nor does an unanswered encounter that began during a response, or that
    the run's end cut short, since the device had no fair chance to respond.
    """


def find_encounters(recording: Recording) -> list[TextureEncounter]:
    """Return the run's encounters in order. A real body's recording has none."""
    if "probes/pegs" not in recording or not recording.cycles:
        return []
    pegs, busy = recording["probes/pegs"], recording["probes/responding"]
    walls = arena_of(recording).pegs(recording.settings["options"]["shock"]).walls
    responses = response_rows(recording)
    rows = np.flatnonzero((pegs != NO_PEG).any(axis=1))
    shocked = np.isin(walls[pegs[rows].max(axis=1)], SHOCKED_WALLS)
    # A contact opens a new encounter after a long gap, or if it is with the other texture.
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
            TextureEncounter(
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
    """Return an encounter's `felt`, counted from its start, and its `side`."""
    releases = []
    for side, column in enumerate((pegs[:, :3], pegs[:, 3:])):
        for instance in np.unique(column[column != NO_PEG]):
            contacts = [np.flatnonzero(whisker == instance) for whisker in column.T]
            if all(len(rows) for rows in contacts):
                releases.append((int(min(rows[-1] for rows in contacts)) + 1, side))
    return min(releases) if releases else (None, 0)


def arena_of(recording: Recording) -> PegArena:
    build = Build(recording.parameters["body"], recording.parameters["cycle_seconds"])
    return build.part("arena", PegArena).perturbed(Perturbations.of(recording))


def response_rows(recording: Recording) -> np.ndarray:
    """Return the rows in which an aversive response began."""
    return np.array([cycle - 1 for cycle, _ in recording.events("response")], int)


def appropriate(responses: np.ndarray, encounters: Sequence[TextureEncounter]) -> np.ndarray:
    """Return which responses began during contact with the shocked texture, or its aftermath."""
    spans = [range(e.start, e.stop) for e in encounters if e.shocked]
    return np.array([any(row in span for span in spans) for row in responses.tolist()], bool)


def answers_in_test(recording: Recording, encounters: Sequence[TextureEncounter]) -> list[bool]:
    """Return whether each test encounter with the shocked texture drew a response."""
    testing = recording.during("test")
    return [e.answered for e in encounters if e.shocked and e.counts and testing[e.start]]


class Similarity(NamedTuple):
    """For each cycle after the stimulus: the sum of normalised dot products, and their number."""

    products: np.ndarray
    pairs: np.ndarray

    @property
    def curve(self) -> np.ndarray:
        means: np.ndarray = self.products / np.where(self.pairs, self.pairs, np.nan)
        return means

    @property
    def mean(self) -> float | None:
        return _share(self.products.sum(), self.pairs.sum())


def patterns(
    recording: Recording, encounters: Sequence[TextureEncounter], *, shocked: bool, side: int
) -> np.ndarray:
    """Return S2's activity, as encounters × cycles after the stimulus × units."""
    cortex = recording.file["probes/S2"]
    found = [
        cortex[e.felt : e.felt + AFTERMATH] / np.float32(255)
        for e in encounters
        if (e.shocked, e.side) == (shocked, side)
        and e.felt is not None
        and e.felt + AFTERMATH <= recording.cycles
    ]
    return np.array(found, np.float32).reshape(-1, AFTERMATH, cortex.shape[1])


def similarities(
    recording: Recording, encounters: Sequence[TextureEncounter]
) -> tuple[Similarity, Similarity]:
    """Compare all pairs with the same texture, and with different ones (Fig. 7).

    A silent pattern has no direction, and is left out.
    """
    same, different = np.zeros((2, 2, AFTERMATH))
    for side in (0, 1):
        totals, counts = [], []
        for shocked in (False, True):
            found = patterns(recording, encounters, shocked=shocked, side=side)
            lengths = np.linalg.norm(found, axis=2, keepdims=True)
            total = (found / np.where(lengths, lengths, 1)).sum(axis=0, dtype=float)
            count = np.count_nonzero(lengths, axis=(0, 2))
            # The square of a sum of unit vectors holds each pair twice, and 1 for each vector.
            same += ((total**2).sum(axis=1) - count) / 2, count * (count - 1) / 2
            totals.append(total)
            counts.append(count)
        different += (totals[0] * totals[1]).sum(axis=1), counts[0] * counts[1]
    return Similarity(*same), Similarity(*different)


def _shocks(recording: Recording, responses: np.ndarray) -> int:
    """Count the responses in training during which the foot-shock area, FS, was active."""
    shocked = (recording["probes/FS"] > 0) & (recording["probes/responding"] > 0)
    rows = np.flatnonzero(shocked & recording.during("train"))
    return len(np.unique(np.searchsorted(responses, rows, side="right")))


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None

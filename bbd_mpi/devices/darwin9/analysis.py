"""The paper's measures: responses in the test, and the similarity of S2's patterns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.parts.device import Score

from .encounters import AFTERMATH, Encounter, find_encounters, response_rows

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


class Similarity(NamedTuple):
    """Sums over pairs of encounters on one side, for each cycle after the stimulus."""

    products: np.ndarray
    pairs: np.ndarray

    @property
    def curve(self) -> np.ndarray:
        means: np.ndarray = self.products / np.where(self.pairs, self.pairs, np.nan)
        return means

    @property
    def mean(self) -> float | None:
        return _share(self.products.sum(), self.pairs.sum())


def score(recording: Recording) -> Score:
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


def appropriate(responses: np.ndarray, encounters: Sequence[Encounter]) -> np.ndarray:
    """Return which responses began during contact with the shocked texture, or its aftermath."""
    spans = [range(e.start, e.stop) for e in encounters if e.shocked]
    return np.array([any(row in span for span in spans) for row in responses.tolist()], bool)


def patterns(
    recording: Recording, encounters: Sequence[Encounter], *, shocked: bool, side: int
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
    recording: Recording, encounters: Sequence[Encounter]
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
    shocked = (recording["probes/FS"] > 0) & (recording["probes/responding"] > 0)
    rows = np.flatnonzero(shocked & recording.during("train"))
    return len(np.unique(np.searchsorted(responses, rows, side="right")))


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None

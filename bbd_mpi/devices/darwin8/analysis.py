"""The score of a run: which shape the device looked at, and whether phases bound each shape.

The probes keep a histogram of each area's activity over the 32 phases. Its circular mean, the
resultant, gives the area's mean phase and how alike its units' phases are: their coherence.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.analysis import Score, mean

CENTRAL = 0.2
"""A shape is centred when its middle is in the central fifth of the image."""
IN_PHASE = np.pi / 4
"""Two phases this close count as the same. By chance, a quarter of all pairs would."""
VALUE_ACTIVE = 0.1
"""S counts as active from this mean activity, which is its units' firing threshold."""
BEFORE_TONE = 30
"""The cycles before a tone in which S may anticipate it."""
BLOCK = 2048
"""The number of cycles that `reduced` reads at once."""

MEANINGS = {
    "tracking": "Of test cycles with a shape centred, the share in which it is the target.",
    "engaged": "Of test cycles with a shape in view, the share with one centred.",
    "target_centred": "Tracking × engaged: the share with the target centred, as in the paper.",
    "approaches": "Approaches completed, in training and test.",
    "v2_coherence": "How alike the phases of one shape's V2 units are, from 0 to 1.",
    "v4_coherence": "How alike the phases of one shape's V4 units are, from 0 to 1.",
    "v2_separation": "Degrees between the two shapes' mean phases in V2. Chance is 90.",
    "v4_separation": "Degrees between the two shapes' mean phases in V4. Chance is 90.",
    "v2_v4_lag": "Degrees between one shape's mean phases in V2 and in V4. Chance is 90.",
    "it_in_phase": "The share of IT's activity within 45° of a shape's V4 phase. Chance is ≤ 0.5.",
    "s_before_first_tone": "The share of the 30 cycles before the first tone with S active.",
    "s_during_first_tone": "The share of the first tone's first 30 cycles with S active.",
    "s_before_late_tones": "The share of the 30 cycles before a tone with S active, over the "
    "last third of the tones.",
    "s_with_target": "Of test cycles with both in view and S active, the share with S within 45° "
    "of the target's V4 phase. Chance is 0.25.",
    "s_with_distracter": "Of test cycles with both in view and S active, the share with S within "
    "45° of the distracter's V4 phase.",
    "target_centred_tenth": "As target_centred, if only the image's central tenth counts.",
    "target_centred_third": "As target_centred, if the image's central third counts.",
}


class Gaze(NamedTuple):
    """For each cycle, whether any shape was in view, and whether each one was centred."""

    in_view: np.ndarray
    target: np.ndarray
    distracter: np.ndarray

    @classmethod
    def of(cls, recording: Recording, central: float = CENTRAL) -> "Gaze":
        offset = np.abs(recording["probes/position"])
        centred = offset <= central
        # From afar both can be central, and then the nearer to the middle counts.
        target = centred[:, 0] & ~(offset[:, 1] < offset[:, 0])
        return cls((offset[:, 0] <= 1) | (offset[:, 1] <= 1), target, centred[:, 1] & ~target)

    def shares(self, rows: np.ndarray) -> Score:
        """Return the three measures of behaviour over some cycles."""
        either = self.target | self.distracter
        return {
            "tracking": mean(self.target[rows & either]),
            "engaged": mean(either[rows & self.in_view]),
            "target_centred": mean(self.target[rows & self.in_view]),
        }


def score(recording: Recording) -> Score:
    """Return every key of `MEANINGS`. All need the shapes' true places, so a real body has none."""
    result: Score = dict.fromkeys(MEANINGS)
    if recording.cycles and "probes/position" in recording:
        result |= Gaze.of(recording).shares(recording.during("test"))
        for name, central in (("tenth", 1 / 10), ("third", 1 / 3)):
            shares = Gaze.of(recording, central).shares(recording.during("test"))
            result[f"target_centred_{name}"] = shares["target_centred"]
        result["approaches"] = len(recording.events("arrival"))
        tested = both_seen(recording) & recording.during("test")
        result |= _binding(recording, tested) | _value(recording, tested)
    return result


def reduced(
    recording: Recording,
    reduce: Callable[..., np.ndarray],
    *probes: str,
    rows: np.ndarray | None = None,
) -> np.ndarray:
    """Apply `reduce` to some probes, in all cycles or in those that the mask `rows` selects.

    The probes are read a block at a time, since a long run's histograms would fill the memory.
    """
    datasets = [recording.file[f"probes/{name}"] for name in probes]
    results = []
    for first in range(0, recording.cycles, BLOCK):
        block = slice(first, first + BLOCK)
        chosen = slice(None) if rows is None else rows[block]
        results.append(reduce(*(dataset[block][chosen] for dataset in datasets)))
    return np.concatenate(results)


def resultant(histograms: np.ndarray) -> np.ndarray:
    """Return each histogram's mean phase as an angle, and its coherence as a length up to 1."""
    weights = histograms.astype(np.float32)
    vectors: np.ndarray = (weights * np.exp(1j * _angles(weights)).astype(np.complex64)).sum(
        axis=-1
    )
    vectors /= np.maximum(weights.sum(axis=-1), 1e-12)
    return vectors


def angle_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the angle between resultants, from 0 to π."""
    angles: np.ndarray = np.abs(np.angle(first * second.conj()))
    return angles


def both_seen(recording: Recording) -> np.ndarray:
    """Return the cycles in which both shapes are in view, and each has activity in V4."""

    def seen(position: np.ndarray, v4: np.ndarray) -> np.ndarray:
        return np.asarray(((np.abs(position) <= 1) & v4.any(axis=2)).all(axis=1))

    return reduced(recording, seen, "position", "V4")


def value_activity(recording: Recording) -> np.ndarray:
    """Return the mean activity of the value system, S, in each cycle."""
    return reduced(recording, lambda value: value.sum(axis=1, dtype=np.float32), "S")


def tone_onsets(recording: Recording) -> np.ndarray:
    """Return the rows in which a tone begins."""
    return np.flatnonzero(np.diff(recording["probes/tone"].astype(int), prepend=0) > 0)


def approaches(recording: Recording) -> list[slice]:
    """Return the rows of each approach, from the turn that starts it. The last may be cut short."""
    edges = sorted({0, recording.cycles, *(cycle for cycle, _ in recording.events("arrival"))})
    return [slice(*span) for span in itertools.pairwise(edges)]


def _angles(histograms: np.ndarray) -> np.ndarray:
    return np.linspace(0, 2 * np.pi, histograms.shape[-1], endpoint=False)


def _in_phase(it: np.ndarray, v4: np.ndarray) -> np.ndarray:
    """Return the share of IT's activity near a shape's phase, in each cycle that has any."""
    it, active = it.astype(np.float32), it.any(axis=1)
    near = (angle_between(np.exp(1j * _angles(it)), resultant(v4)[:, :, None]) <= IN_PHASE).any(
        axis=1
    )
    return np.asarray((it * near).sum(axis=1)[active] / it.sum(axis=1)[active])


def _binding(recording: Recording, rows: np.ndarray) -> Score:
    v2, v4 = (reduced(recording, resultant, name, rows=rows) for name in ("V2", "V4"))
    return {
        "v2_coherence": mean(np.abs(v2)),
        "v4_coherence": mean(np.abs(v4)),
        "v2_separation": mean(np.degrees(angle_between(v2[:, 0], v2[:, 1]))),
        "v4_separation": mean(np.degrees(angle_between(v4[:, 0], v4[:, 1]))),
        "v2_v4_lag": mean(np.degrees(angle_between(v2, v4))),
        "it_in_phase": mean(reduced(recording, _in_phase, "IT", "V4", rows=rows)),
    }


def _value(recording: Recording, tested: np.ndarray) -> Score:
    """Measure when S is active around the tones, and which shape's phase it takes in the test."""
    active = value_activity(recording) >= VALUE_ACTIVE
    onsets = tone_onsets(recording)
    late = onsets[max(2 * len(onsets) // 3, 1) :]

    def around(starts: np.ndarray, offsets: range) -> np.ndarray:
        rows = np.add.outer(starts, offsets).ravel()
        return np.compress((rows >= 0) & (rows < recording.cycles), rows)

    before = range(-BEFORE_TONE, 0)
    value, shapes = (reduced(recording, resultant, n, rows=active & tested) for n in ("S", "V4"))
    agrees = angle_between(value[:, None], shapes) <= IN_PHASE
    return {
        "s_before_first_tone": mean(active[around(onsets[:1], before)]),
        "s_during_first_tone": mean(active[around(onsets[:1], range(BEFORE_TONE))]),
        "s_before_late_tones": mean(active[around(late, before)]),
        "s_with_target": mean(agrees[:, 0]),
        "s_with_distracter": mean(agrees[:, 1]),
    }

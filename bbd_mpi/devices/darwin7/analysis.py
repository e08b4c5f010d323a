"""The score of a run: how the device responded to each block, and what its brain learnt.

Taste triggers an unconditioned response (UR). A conditioned response (CR) comes before the taste,
from the block's look or sound. It is right if it is appetitive for a good block, or aversive for a
bad one. `categories` adds the measures for which IT is shown blocks after the run.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbd_mpi import Recording, random_key
from bbd_mpi.analysis import Score, mean

from . import categories
from .motor import APPETITIVE_CR, AVERSIVE_CR
from .probes import MEANS
from .protocol import CLASSES, SECOND_ORDER

BEFORE_TASTE = 5
"""The cycles before a taste over which S's activity is averaged: one second."""
NEAREST = 5
"""The cycles at the end of an encounter over which IT's pattern is averaged."""
SAMPLED = {"100": 1.0, "10": 0.1, "1": 0.01, "0_1": 0.001}
"""The shares of IT's units that the read-out may use, by the percentage in their score's name."""
SUBSETS = 10
"""The read-out is averaged over this many random subsets of units."""
LATE_READOUT = 10
"""The read-out is scored on this many of the last encounters classified: the 11th to 20th."""

MEANINGS = {
    "cr_after_6": "share of the 7th to 10th encounters with each kind that drew the right CR",
    "cr_after_10": "share of the encounters from the 11th on that drew the right CR",
    "wrong_cr": "share of the encounters from the 11th on that drew the wrong CR",
    "encounters": "blocks gripped or shunned",
    "s_lead_first": "seconds by which S woke before the first good block was tasted",
    "s_lead_late": "seconds by which S woke before the taste, from the 11th good block on",
    "s_before_first": "mean activity of S in the second before the first good block was tasted",
    "s_before_late": "mean activity of S in the second before the taste, from the 11th on",
    "test_appetitive": "share of good blocks that drew the right CR by the second cue alone",
    "test_aversive": "share of bad blocks that drew the right CR by the second cue alone",
    "test_wrong": "share of bad blocks that drew the wrong CR by the second cue alone",
    "grown_to_mapp": "synapses from IT to Mapp that have more than doubled",
    "grown_to_mave": "synapses from IT to Mave that have more than doubled",
    **{f"met_{label}": f"encounters with the class {label}" for label in CLASSES},
    **{f"it_{label}": f"IT units that respond to the class {label}" for label in CLASSES},
    "it_overlap": "share of the units responding to one class that respond to another",
    "invariance_place": "share of off-centre views that IT recognises",
    "invariance_size": "share of distant views that IT recognises",
    "invariance_angle": "share of views turned by up to 30° that IT recognises",
    "invariance_ordered": "share of views recognised after watching the run's frames in order",
    "invariance_shuffled": "share of views recognised after watching the run's frames shuffled",
    "vap_grown_1": "share of VAp-H units with strengthened output after one horizontal block",
    "vap_grown_5": "share of VAp-H units with strengthened output after five horizontal blocks",
    **{
        f"readout_{name}": f"share of encounters classified rightly from {100 * part:g} % of IT"
        for name, part in SAMPLED.items()
    },
    "increased_to_mapp": "synapses from IT to Mapp that have grown at all",
    "increased_to_mave": "synapses from IT to Mave that have grown at all",
    "vap_increased_1": "as vap_grown_1, where any growth counts and not only a tenth or more",
    "vap_increased_5": "as vap_grown_5, where any growth counts and not only a tenth or more",
    "moved_ordered": "as invariance_ordered, for the off-centre and distant views alone",
    "moved_shuffled": "as invariance_shuffled, for the off-centre and distant views alone",
    "it_overlap_in_run": "as it_overlap, for IT's activity in the run's second half",
}


def score(recording: Recording) -> Score:
    """Return every key of `MEANINGS`. Those that the experiment does not measure are None."""
    result: Score = dict.fromkeys(MEANINGS)
    encounters = find_encounters(recording)
    if not encounters:
        return result
    experiment = recording.settings["options"]["experiment"]
    result |= _conditioning(encounters) | _value(recording, encounters)
    if experiment in SECOND_ORDER:
        result |= _second_order(encounters)
    if experiment != "auditory":
        result |= {f"met_{label}": sum(e.look == label for e in encounters) for label in CLASSES}
        result |= _motor_weights(recording)
        pairs = itertools.combinations(late_patterns(recording, encounters).values(), 2)
        result["it_overlap_in_run"] = mean(itertools.starmap(categories.overlap, pairs))
        if categories.can_rebuild(recording):
            result |= categories.measure(recording)
    if experiment == "categories":
        for name, part in SAMPLED.items():
            accuracy = readout(recording, encounters, part)
            result[f"readout_{name}"] = mean(accuracy[-LATE_READOUT:])
        if recording.settings["learning"] and categories.began_naive(recording):
            horizontal = [e.answered for e in encounters if e.look == "horizontal"]
            result |= categories.replay(recording, horizontal)
    return result


class BlockEncounter(NamedTuple):
    """One meeting with a block, from first sight to the response. Times are recorded rows."""

    sighted: int
    """When the block came into view."""
    met: int
    """When the device gripped it, or began to back away."""
    answered: int
    """When the motor side chose its response."""
    stage: str
    good: bool
    """Whether the block tastes good."""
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


def find_encounters(recording: Recording) -> list[BlockEncounter]:
    """Return the encounters that reached a response. A real body's recording has none."""
    if not recording.cycles or "probes/block" not in recording:
        return []
    exemplars, responses = recording["probes/block"][:, -1], recording.events("response")
    stages, names = recording["stage"], recording.file["stage"].attrs["names"]
    found: list[BlockEncounter] = []
    for cycle, detail in recording.events("encounter"):
        answer = next((answer for answer in responses if answer[0] >= cycle), None)
        if answer is None:
            break
        met, (taste, look) = cycle - 1, detail.split()
        # The block was sighted just after the last row in which another, or none, was nearest.
        others = np.flatnonzero(exemplars[:met] != exemplars[max(met - 1, 0)])
        sighted, good = int(others.max(initial=-1)) + 1, taste == "good"
        ordinal = 1 + sum(earlier.good == good for earlier in found)
        stage = str(names[stages[met]])
        found.append(
            BlockEncounter(sighted, met, answer[0] - 1, stage, good, look, ordinal, answer[1])
        )
    return found


def area_mean(recording: Recording, area: str) -> np.ndarray:
    """Return an area's mean activity in each cycle."""
    return np.asarray(recording["probes/means"][:, MEANS.index(area)])


def it_pattern(recording: Recording, encounter: BlockEncounter) -> np.ndarray:
    """Return IT's activity when the block was nearest: in the gripper, unless it was shunned."""
    rows = slice(max(encounter.answered + 1 - NEAREST, 0), encounter.answered + 1)
    return np.asarray(recording.file["probes/IT"][rows].mean(axis=0).ravel() / 255)


def _conditioning(encounters: Sequence[BlockEncounter]) -> Score:
    training = [e for e in encounters if e.stage == "train"]
    late = [e for e in training if e.ordinal > 10]
    return {
        "cr_after_6": mean(e.right for e in training if 6 < e.ordinal <= 10),
        "cr_after_10": mean(e.right for e in late),
        "wrong_cr": mean(e.wrong for e in late),
        "encounters": len(encounters),
    }


def _value(recording: Recording, encounters: Sequence[BlockEncounter]) -> Score:
    """Measure how early the value system S responds to good blocks, at first and once trained."""
    value, seconds = area_mean(recording, "S"), recording.parameters["cycle_seconds"]
    tasted = [e for e in encounters if e.good and e.response != AVERSIVE_CR and e.stage == "train"]
    result: Score = {}
    for name, chosen in (("first", tasted[:1]), ("late", [e for e in tasted if e.ordinal > 10])):
        result[f"s_lead_{name}"] = mean(
            float(e.met - e.sighted - awake[0]) * seconds
            for e in chosen
            if (awake := np.flatnonzero(value[e.sighted : e.answered])).size
        )
        result[f"s_before_{name}"] = mean(
            float(value[max(e.met + 1 - BEFORE_TASTE, 0) : e.met + 1].mean()) for e in chosen
        )
    return result


def _second_order(encounters: Sequence[BlockEncounter]) -> Score:
    tested = [e for e in encounters if e.stage == "test"]
    return {
        "test_appetitive": mean(e.right for e in tested if e.good),
        "test_aversive": mean(e.right for e in tested if not e.good),
        "test_wrong": mean(e.wrong for e in tested if not e.good),
    }


def _motor_weights(recording: Recording) -> Score:
    result: Score = {}
    for area in ("Mapp", "Mave"):
        now, first = (recording[f"projections/IT-{area}/{w}"] for w in ("weight", "initial_weight"))
        result[f"grown_to_{area.lower()}"] = int((now > 2 * first).sum())
        result[f"increased_to_{area.lower()}"] = int((now > first).sum())
    return result


def late_patterns(
    recording: Recording, encounters: Sequence[BlockEncounter]
) -> dict[str, np.ndarray]:
    """Return IT's mean pattern for each class that was met in the second half of the encounters."""
    late = encounters[len(encounters) // 2 :]
    return {
        label: np.mean([it_pattern(recording, e) for e in late if e.look == label], axis=0)
        for label in CLASSES
        if any(e.look == label for e in late)
    }


def readout(recording: Recording, encounters: Sequence[BlockEncounter], share: float) -> np.ndarray:
    """Return how often each encounter of the first half is classified rightly (Appendix G).

    An encounter takes the class whose template is nearest to IT's pattern, in a random `share` of
    the units. A class's template is its mean pattern over the second half of the encounters. One
    more template, the first with its units shuffled, is always a wrong answer.
    """
    half = len(encounters) // 2
    looks = np.array([encounter.look for encounter in encounters])
    labels = [label for label in CLASSES if label in looks[half:]]
    if not half or not labels:
        return np.empty(0)
    patterns = np.array([it_pattern(recording, encounter) for encounter in encounters])
    templates = [patterns[half:][looks[half:] == label].mean(axis=0) for label in labels]
    units, seed = patterns.shape[1], recording.settings["seed"]
    templates.append(templates[0][categories.permutation(units, random_key(seed, "template"))])
    differences = np.abs(patterns[:half, None] - np.array(templates))
    own = looks[:half, None] == np.array([*labels, "shuffled"])
    accuracy = np.zeros(half)
    for subset in range(SUBSETS):
        order = categories.permutation(units, random_key(seed, "subset", str(subset)))
        distances = differences[:, :, order[: max(round(share * units), 1)]].sum(axis=2)
        nearest = distances == distances.min(axis=1, keepdims=True)
        # A tie is a guess among the nearest.
        accuracy += (nearest & own).sum(axis=1) / nearest.sum(axis=1)
    return accuracy / SUBSETS

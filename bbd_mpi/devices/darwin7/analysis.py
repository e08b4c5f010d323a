"""The score of a run: how the device responded, and what its nervous system learnt."""

from collections.abc import Sequence

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.analysis.statistics import mean
from bbd_mpi.parts.device import Score

from . import categories
from .encounters import Encounter, area_mean, find_encounters
from .motor import AVERSIVE_CR
from .protocol import CLASSES, SECOND_ORDER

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
        for name, part in categories.SAMPLED.items()
    },
}
BEFORE_TASTE = 5
"""In cycles."""
LATE_READOUT = 10
"""The read-out is scored on this many of the last encounters classified: the 11th to 20th."""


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
        if categories.can_rebuild(recording):
            result |= categories.groups(categories.trained(recording))
    if experiment == "categories":
        for name, part in categories.SAMPLED.items():
            accuracy = categories.readout(recording, encounters, part)
            result[f"readout_{name}"] = mean(accuracy[-LATE_READOUT:])
        if recording.settings["learning"] and categories.began_naive(recording):
            result |= categories.replay(recording, encounters)
    return result


def _value(recording: Recording, encounters: Sequence[Encounter]) -> Score:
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


def _conditioning(encounters: Sequence[Encounter]) -> Score:
    training = [e for e in encounters if e.stage == "train"]
    late = [e for e in training if e.ordinal > 10]
    return {
        "cr_after_6": mean(e.right for e in training if 6 < e.ordinal <= 10),
        "cr_after_10": mean(e.right for e in late),
        "wrong_cr": mean(e.wrong for e in late),
        "encounters": len(encounters),
    }


def _second_order(encounters: Sequence[Encounter]) -> Score:
    tested = [e for e in encounters if e.stage == "test"]
    return {
        "test_appetitive": mean(e.right for e in tested if e.good),
        "test_aversive": mean(e.right for e in tested if not e.good),
        "test_wrong": mean(e.wrong for e in tested if not e.good),
    }


def _motor_weights(recording: Recording) -> Score:
    def grown(path: str) -> int:
        return int((recording[f"{path}/weight"] > 2 * recording[f"{path}/initial_weight"]).sum())

    return {f"grown_to_{m.lower()}": grown(f"projections/IT-{m}") for m in ("Mapp", "Mave")}

"""Measures of IT's categories: their size, overlap, invariance and read-out."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from bbd_mpi import Recording, random_key, random_uniform
from bbd_mpi.analysis.statistics import mean
from bbd_mpi.parts.device import Score

from .bench import OFFSETS, Bench
from .encounters import Encounter, it_pattern
from .probes import PATTERNS
from .protocol import CLASSES
from .world import BlockView

RESPONDING = 0.25
"""An IT unit responds from this activity, above which its synapses grow."""
RECOGNISED = 0.2
"""The least correlation with a class's pattern that counts as recognising it."""
GROWN = 1.1
"""A synapse has grown once it is this many times its initial weight."""
SAMPLED = {"100": 1.0, "10": 0.1, "1": 0.01, "0_1": 0.001}
"""Shares of IT, by the percentage that names them in the score."""
SUBSETS = 10


def began_naive(recording: Recording) -> bool:
    """Return whether the run began with the synapses that its own seed draws."""
    return recording.settings["brain"] is None and recording.settings["replay"] is None


def can_rebuild(recording: Recording) -> bool:
    """Return whether the seed of its synapses is known, as the bench needs."""
    return "wiring_seed" in recording.file.attrs or began_naive(recording)


def trained(recording: Recording) -> Bench:
    seed = int(recording.file.attrs.get("wiring_seed", recording.settings["seed"]))
    bench = Bench(recording.parameters, seed)
    bench.load({name: recording[f"projections/{name}/weight"] for name in bench.weights()})
    return bench


def overlap(first: np.ndarray, second: np.ndarray) -> float | None:
    """Return the units that respond in both patterns, as a share of those in the average one."""
    first, second = first > RESPONDING, second > RESPONDING
    total = int(first.sum() + second.sum())
    return 2 * int((first & second).sum()) / total if total else None


def recognised(likeness: np.ndarray) -> np.ndarray:
    """Return, by offset and class shown, whether IT resembles the right pattern, and that most."""
    own = np.diagonal(likeness, axis1=1, axis2=2)
    return np.asarray((own >= RECOGNISED) & (own == likeness.max(axis=2)))


def groups(bench: Bench) -> Score:
    """Return the sizes of IT's groups, their overlap, and the share of views recognised."""
    patterns = bench.patterns()
    sizes = (patterns > RESPONDING).sum(axis=1).tolist()
    overlaps = itertools.starmap(overlap, itertools.combinations(patterns, 2))
    result: Score = {f"it_{label}": size for label, size in zip(CLASSES, sizes, strict=True)}
    result["it_overlap"] = mean(value for value in overlaps if value is not None)
    for name, offsets in OFFSETS.items():
        result[f"invariance_{name}"] = float(recognised(bench.likeness(patterns, offsets)).mean())
    return result


def replay(recording: Recording, encounters: Sequence[Encounter]) -> Score:
    """Let two naive copies of the visual areas watch the run: in order, and shuffled."""
    film = [
        None
        if np.isnan(ahead)
        else BlockView(ahead, left, angle, PATTERNS[int(kind)], int(exemplar))
        for ahead, left, angle, kind, exemplar in recording["probes/block"].tolist()
    ]
    horizontal = [e.answered for e in encounters if e.look == "horizontal"]
    marks = {row: f"vap_grown_{n}" for n, row in enumerate(horizontal, start=1) if n in (1, 5)}
    seed = recording.settings["seed"]
    result: Score = {}
    order = _shuffled(len(film), random_key(seed, "frames"))
    for name, shown in (("ordered", film), ("shuffled", [film[row] for row in order])):
        learner, bench = (Bench(recording.parameters, seed, learning=on) for on in (True, False))
        for row in learner.watch(shown):
            if name == "ordered" and row in marks:
                result[marks[row]] = _grown_sources(recording, learner.weights())
        bench.load(learner.weights())
        likeness = bench.likeness(bench.patterns(), sum(OFFSETS.values(), ()))
        result[f"invariance_{name}"] = float(recognised(likeness).mean())
    return result


def readout(recording: Recording, encounters: Sequence[Encounter], share: float) -> np.ndarray:
    """Return how often each encounter of the first half is classified rightly (Appendix G).

    The templates are each class's mean over the second half, and the first of them shuffled.
    """
    half = len(encounters) // 2
    looks = np.array([encounter.look for encounter in encounters])
    labels = [label for label in CLASSES if label in looks[half:]]
    if not half or not labels:
        return np.empty(0)
    patterns = np.array([it_pattern(recording, encounter) for encounter in encounters])
    templates = [patterns[half:][looks[half:] == label].mean(axis=0) for label in labels]
    units, seed = patterns.shape[1], recording.settings["seed"]
    templates.append(templates[0][_shuffled(units, random_key(seed, "template"))])
    differences = np.abs(patterns[:half, None] - np.array(templates))
    own = looks[:half, None] == np.array([*labels, "shuffled"])
    accuracy = np.zeros(half)
    for subset in range(SUBSETS):
        order = _shuffled(units, random_key(seed, "subset", str(subset)))
        distances = differences[:, :, order[: max(round(share * units), 1)]].sum(axis=2)
        nearest = distances == distances.min(axis=1, keepdims=True)
        # A tie is a guess among the nearest.
        accuracy += (nearest & own).sum(axis=1) / nearest.sum(axis=1)
    return accuracy / SUBSETS


def _grown_sources(recording: Recording, weights: Mapping[str, np.ndarray]) -> float:
    """Return the share of VAp-H's units whose summed output has grown."""
    name = "VAp-H-IT"
    pre, initial = (recording[f"projections/{name}/{part}"] for part in ("pre", "initial_weight"))
    grown = np.bincount(pre, weights[name]) > GROWN * np.bincount(pre, initial)
    return float(grown.sum() / np.prod(recording.parameters["areas"]["VAp-H"]["size"]))


def _shuffled(count: int, key: np.uint64) -> np.ndarray:
    return np.argsort([random_uniform(key, index, 0) for index in range(count)], kind="stable")

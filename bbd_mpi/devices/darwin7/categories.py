"""Show blocks to a subject's visual areas after its run, to measure the categories in IT.

A category is the group of IT units that respond to one class of block. We measure the groups' size
and overlap, and their invariance: whether IT still recognises a block that is moved or turned.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from bbd_mpi import Readings, Recording, random_key, random_uniform
from bbd_mpi.analysis import Bench, Score, mean
from bbd_mpi.world import Perturbations

from .motor import BETWEEN_JAWS
from .patterns import PATTERNS
from .protocol import CLASSES
from .senses import Senses
from .world import BlockCamera, BlockView, Dimensions

VISUAL = ("R", "VAp-B", "VAp-H", "VAp-V", "IT", "ITi")
SETTLING, AVERAGED = 6, 8
"""A block is shown for so many cycles until IT has settled, and then for so many that count."""
EXEMPLARS = 3
"""A class's pattern in IT is the mean over this many different blocks."""
RESPONDING = 0.25
"""An IT unit counts as responding above this activity, from which its synapses grow."""
RECOGNISED = 0.2
"""The least correlation with a class's pattern that counts as recognising it."""
GROWN = 1.1
"""A synapse has grown once it is this many times its initial weight."""

Offset = tuple[float, float, float]
"""Metres beyond the gripper, metres to its left, and degrees from the class's own angle."""
OFFSETS: dict[str, tuple[Offset, ...]] = {
    "place": ((0.0, -0.04, 0), (0.0, 0.04, 0), (0.05, -0.05, 0), (0.05, 0.05, 0)),
    "size": ((0.04, 0.0, 0), (0.07, 0.0, 0), (0.1, 0.0, 0), (0.12, 0.0, 0)),
    "angle": ((0.0, 0.0, -30), (0.0, 0.0, -15), (0.0, 0.0, 15), (0.0, 0.0, 30)),
}
"""The four views that test each kind of invariance."""


class VisionBench:
    """A run's visual areas, with the camera and senses that let them see a block."""

    def __init__(
        self, recording: Recording, *, trained: bool = True, learning: bool = False
    ) -> None:
        self.brain = Bench(recording, VISUAL, trained=trained, learning=learning)
        build = self.brain.build
        self._sight = BlockCamera(build, self.brain.wiring_seed, Perturbations.of(recording))
        self._senses = Senses(build, self.brain)
        self._reach = build.part("frame", Dimensions).reach
        # One block in the jaws tells the retina how large blocks look, as it did in the run.
        in_jaws = self._sight.see([BlockView(self._reach, 0.0, 0.0, "stripes", 0)], 0)
        self._senses.sense(Readings(frame=in_jaws, gripper=BETWEEN_JAWS))
        self._senses.sense(Readings())

    def watch(self, views: Iterable[BlockView | None]) -> Iterator[int]:
        """Run one cycle for each view, where None is the empty floor, and yield its index."""
        for cycle, view in enumerate(views):
            self.brain.step()
            self._senses.sense(Readings(frame=self._sight.see([view] if view else [], cycle)))
            yield cycle

    def respond(self, label: str, offset: Offset = (0, 0, 0), exemplar: int = 0) -> np.ndarray:
        """Return IT's mean activity when a silent brain is shown one still block."""
        kind, (beyond, left, degrees) = CLASSES[label], offset
        angle = (kind.facing or 0.0) + math.radians(degrees)
        view = BlockView(self._reach + beyond, float(left), angle, kind.pattern, exemplar)
        self.brain.reset()
        self._senses.sense(Readings(frame=self._sight.see([view], exemplar)))
        return self.brain.response("IT", settle=SETTLING, cycles=AVERAGED).ravel()

    def patterns(self) -> np.ndarray:
        """Return IT's response to each of the `CLASSES` in the gripper."""
        return np.array(
            [np.mean([self.respond(c, exemplar=e) for e in range(EXEMPLARS)], 0) for c in CLASSES]
        )

    def correlations(self, patterns: np.ndarray, offsets: tuple[Offset, ...]) -> np.ndarray:
        """Return the correlation of IT's response with each pattern, by offset and class shown."""
        shown = np.array(
            [
                [self.respond(label, offset, EXEMPLARS + index) for label in CLASSES]
                for index, offset in enumerate(offsets)
            ]
        )
        return np.asarray(_standardised(shown) @ _standardised(patterns).T)


def _standardised(activity: np.ndarray) -> np.ndarray:
    """Give each pattern mean 0 and length 1, so that a dot product is a correlation."""
    centred = activity - activity.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.asarray(centred / np.maximum(length, 1e-12))


def began_naive(recording: Recording) -> bool:
    """Return whether the run began with the synapses that its own seed draws."""
    return recording.settings["brain"] is None and recording.settings["replay"] is None


def can_rebuild(recording: Recording) -> bool:
    """Return whether the seed that drew the run's synapses is known, as a `Bench` needs."""
    return "wiring_seed" in recording.file.attrs or began_naive(recording)


def overlap(first: np.ndarray, second: np.ndarray) -> float | None:
    """Return the units that respond in both patterns, as a share of those in the average one."""
    first, second = first > RESPONDING, second > RESPONDING
    total = int(first.sum() + second.sum())
    return 2 * int((first & second).sum()) / total if total else None


def recognised(correlations: np.ndarray) -> np.ndarray:
    """Return, by offset and class shown, whether IT is like the right pattern, and most like it."""
    own = np.diagonal(correlations, axis1=1, axis2=2)
    return np.asarray((own >= RECOGNISED) & (own == correlations.max(axis=2)))


def measure(recording: Recording) -> Score:
    """Return the sizes of IT's groups, their overlap, and the share of views recognised."""
    bench = VisionBench(recording)
    patterns = bench.patterns()
    sizes = (patterns > RESPONDING).sum(axis=1).tolist()
    overlaps = itertools.starmap(overlap, itertools.combinations(patterns, 2))
    result: Score = {f"it_{label}": size for label, size in zip(CLASSES, sizes, strict=True)}
    result["it_overlap"] = mean(overlaps)
    for name, offsets in OFFSETS.items():
        result[f"invariance_{name}"] = float(
            recognised(bench.correlations(patterns, offsets)).mean()
        )
    return result


def replay(recording: Recording, horizontal: Sequence[int]) -> Score:
    """Let two untrained copies of the visual areas watch the run: in order, and shuffled.

    Invariance should come only from views that follow one another smoothly. `horizontal` holds the
    rows at which the encounters with horizontal stripes ended.
    """
    views = [
        None
        if np.isnan(ahead)
        else BlockView(ahead, left, angle, PATTERNS[int(kind)], int(exemplar))
        for ahead, left, angle, kind, exemplar in recording["probes/block"].tolist()
    ]
    marks = {row: n for n, row in enumerate(horizontal, start=1) if n in (1, 5)}
    seed = recording.settings["seed"]
    result: Score = {}
    order = permutation(len(views), random_key(seed, "frames"))
    for name, shown in (("ordered", views), ("shuffled", [views[row] for row in order])):
        learner = VisionBench(recording, trained=False, learning=True)
        for row in learner.watch(shown):
            if name == "ordered" and row in marks:
                for key, factor in (("grown", GROWN), ("increased", 1.0)):
                    share = _grown_sources(recording, learner.brain.weights(), factor)
                    result[f"vap_{key}_{marks[row]}"] = share
        bench = VisionBench(recording, trained=False)  # The test itself must not change weights.
        bench.brain.set_weights(learner.brain.weights())
        correlations = bench.correlations(bench.patterns(), sum(OFFSETS.values(), ()))
        views_known = recognised(correlations)
        result[f"invariance_{name}"] = float(views_known.mean())
        # Turned views come last. VAp alone recognises them, so they say nothing about learning.
        result[f"moved_{name}"] = float(views_known[: -len(OFFSETS["angle"])].mean())
    return result


def _grown_sources(recording: Recording, weights: Mapping[str, np.ndarray], factor: float) -> float:
    """Return the share of VAp-H's units whose summed output has grown by more than a factor."""
    name = "VAp-H-IT"
    pre, initial = (recording[f"projections/{name}/{part}"] for part in ("pre", "initial_weight"))
    grown = np.bincount(pre, weights[name]) > factor * np.bincount(pre, initial)
    return float(grown.sum() / np.prod(recording.parameters["areas"]["VAp-H"]["size"]))


def permutation(count: int, key: np.uint64) -> np.ndarray:
    """Return the numbers below `count` in a random order that depends only on `key`."""
    return np.argsort([random_uniform(key, index, 0) for index in range(count)], kind="stable")

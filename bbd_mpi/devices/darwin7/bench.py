"""Show blocks to a subject's visual areas outside the body, to see what IT makes of them."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bbd_mpi import Areas, Build, Readings
from bbd_mpi.distributed.partition import partition
from bbd_mpi.engine.brain import Brain
from bbd_mpi.model.build import build_model
from bbd_mpi.model.parameters import Parameters

from .protocol import CLASSES
from .senses import Senses
from .world import BlockCamera, BlockView, Dimensions

VISUAL = ("R", "VAp-B", "VAp-H", "VAp-V", "IT", "ITi")
SETTLING, AVERAGED = 6, 8
"""The cycles of one showing."""
EXEMPLARS = 3

Offset = tuple[float, float, float]
"""Metres beyond the gripper, metres to its left, and degrees from the class's own angle."""
OFFSETS: dict[str, tuple[Offset, ...]] = {
    "place": ((0.0, -0.04, 0), (0.0, 0.04, 0), (0.05, -0.05, 0), (0.05, 0.05, 0)),
    "size": ((0.04, 0.0, 0), (0.07, 0.0, 0), (0.1, 0.0, 0), (0.12, 0.0, 0)),
    "angle": ((0.0, 0.0, -30), (0.0, 0.0, -15), (0.0, 0.0, 15), (0.0, 0.0, 30)),
}


class Bench:
    """It starts with the weights as drawn."""

    def __init__(self, parameters: Parameters, wiring_seed: int, *, learning: bool = False) -> None:
        model = build_model(parameters)
        bands = [band for band in partition(model, 1) if band.area.name in VISUAL]
        self.brain = Brain(model, bands, wiring_seed, learning=learning)
        build = Build(parameters["body"], model.cycle_seconds)
        self._sight, self._senses = (
            BlockCamera(build, wiring_seed),
            Senses(build, Areas(self.brain.state)),
        )
        self._reach = build.part("frame", Dimensions).reach

    def weights(self) -> dict[str, np.ndarray]:
        return {name: part.weights() for name, part in self.brain.synapses.plastic.items()}

    def load(self, weights: Mapping[str, np.ndarray]) -> None:
        """Take the weights onto IT, by projection and in canonical order."""
        for name, part in self.brain.synapses.plastic.items():
            part.set_weights(weights[name])

    def watch(self, film: Iterable[BlockView | None]) -> Iterator[int]:
        """Run one cycle for each view, or for an empty floor, and yield its index."""
        for cycle, view in enumerate(film):
            self.brain.step(cycle)
            self._senses.sense(Readings(frame=self._sight.see([view] if view else [], cycle)))
            yield cycle

    def respond(self, label: str, offset: Offset = (0, 0, 0), exemplar: int = 0) -> np.ndarray:
        """Return IT's mean activity when a silent brain is shown one still block."""
        kind, (beyond, left, degrees), state = CLASSES[label], offset, self.brain.state
        angle = (kind.facing or 0.0) + math.radians(degrees)
        view = BlockView(self._reach + beyond, float(left), angle, kind.pattern, exemplar)
        state.activity.fill(0)
        self._senses.sense(Readings(frame=self._sight.see([view], exemplar)))
        it = state.maps("IT")[0].ravel()
        total = np.zeros(it.size)
        for cycle in range(SETTLING + AVERAGED):
            self.brain.step(cycle)
            total += it * (cycle >= SETTLING)
        return total / AVERAGED

    def patterns(self) -> np.ndarray:
        """Return IT's response to each of the `CLASSES` in the gripper."""
        return np.array(
            [np.mean([self.respond(c, exemplar=e) for e in range(EXEMPLARS)], 0) for c in CLASSES]
        )

    def likeness(self, patterns: np.ndarray, offsets: tuple[Offset, ...]) -> np.ndarray:
        """Return the correlation of IT's response with each pattern, by offset and class shown."""
        shown = np.array(
            [
                [self.respond(label, offset, EXEMPLARS + index) for label in CLASSES]
                for index, offset in enumerate(offsets)
            ]
        )
        return np.asarray(_standardised(shown) @ _standardised(patterns).T)


def _standardised(activity: np.ndarray) -> np.ndarray:
    centred = activity - activity.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.asarray(centred / np.maximum(length, 1e-12))

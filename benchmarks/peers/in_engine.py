"""The task in bbd-mpi's engine, and the making of the task from Darwin VII's closed loop."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from bbd_mpi.distributed.partition import partition
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.wiring import draw
from benchmarks.peers.task import Array, Task, serve
from benchmarks.runs import SEED
from benchmarks.states import ClosedLoop


def write_task(folder: Path, cycles: int) -> None:
    loop = ClosedLoop("darwin7")
    model, brain = loop.model, loop.brain
    activity = np.empty((cycles, model.units), np.float32)
    for cycle in loop.cycles(cycles):
        activity[cycle] = brain.state.activity
        brain.step(cycle)
    np.save(folder / "activity.npy", activity)

    projections, learnt = [p for p in model.projections if not p.cut], brain.export()
    arrays: dict[str, Array] = {}
    for index, p in enumerate(projections):
        pre, post, weight = map(np.concatenate, zip(*draw(p, SEED), strict=True))
        final = learnt.get(f"weight/{p.name}", weight)
        own = {"pre": pre, "post": post, "weight": weight, "final": final}
        arrays |= {f"{key}{index}": values for key, values in own.items()}
    np.savez(folder / "synapses.npz", allow_pickle=False, **arrays)
    described = {
        "areas": {
            name: {"first": area.first, "stop": area.stop, **msgspec.to_builtins(area.unit)}
            for name, area in model.areas.items()
        },
        "projections": [
            {"source": p.source.name, "target": p.target.name, "rule": msgspec.to_builtins(p.rule)}
            for p in projections
        ],
        "watched": [name for name in loop.watched if not model.areas[name].is_input],
        "inputs": sum(area.size for area in model.areas.values() if area.is_input),
    }
    (folder / "network.json").write_text(json.dumps(described))


class Engine:
    def __init__(self, task: Task) -> None:
        self._task, self._model = task, ClosedLoop("darwin7").model

    def reset(self) -> None:
        self._brain = Brain(self._model, partition(self._model, 1), SEED)

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None:
        for cycle in range(cycles):
            before_each(cycle)
            self._brain.step(cycle)

    def give(self, activity: Array) -> None:
        self._brain.state.activity[: activity.size] = activity

    def read(self, area: str) -> Array:
        return self._brain.state.activity[self._task.units(area)].copy()

    def weights(self) -> dict[int, Array]:
        plastic = self._brain.synapses.plastic
        names = [p.name for p in self._model.projections if not p.cut]
        return {index: plastic[n].weights() for index, n in enumerate(names) if n in plastic}


if __name__ == "__main__":
    serve(Engine, *sys.argv[1:])

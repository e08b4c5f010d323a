"""The task in bbd-mpi's engine, and the making of the tasks from Darwin VII's closed loop."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from bbd_mpi.distributed.partition import partition
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.wiring import draw
from bbd_mpi.model.built import Model
from benchmarks.peers.task import Array, Task, serve
from benchmarks.runs import SEED
from benchmarks.states import ClosedLoop


def write_tasks(with_learning: Path, without_learning: Path, cycles: int) -> None:
    """Record the closed loop, and then give its inputs to a brain that does not learn."""
    loop = ClosedLoop("darwin7")
    model, brain = loop.model, loop.brain
    activity = np.empty((cycles, model.units), np.float32)
    for cycle in loop.cycles(cycles):
        activity[cycle] = brain.state.activity
        brain.step(cycle)
    _write(with_learning, loop, activity, brain.export())

    brain = Brain(model, partition(model, 1), SEED, learning=False)
    inputs = _input_units(model)
    for cycle in range(cycles):
        brain.state.activity[:inputs] = activity[cycle, :inputs]
        activity[cycle] = brain.state.activity
        brain.step(cycle)
    _write(without_learning, loop, activity, learnt={})


def _input_units(model: Model) -> int:
    return sum(area.size for area in model.areas.values() if area.is_input)


def _write(folder: Path, loop: ClosedLoop, activity: Array, learnt: dict[str, Array]) -> None:
    """Write one task. If nothing was `learnt`, its projections have no rules."""
    model = loop.model
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "activity.npy", activity)

    projections = [p for p in model.projections if not p.cut]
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
            {
                "source": p.source.name,
                "target": p.target.name,
                "rule": msgspec.to_builtins(p.rule) if learnt else None,
            }
            for p in projections
        ],
        "watched": [name for name in loop.watched if not model.areas[name].is_input],
        "inputs": _input_units(model),
    }
    (folder / "network.json").write_text(json.dumps(described))


class Engine:
    def __init__(self, task: Task) -> None:
        self._task, self._model = task, ClosedLoop("darwin7").model

    def reset(self) -> None:
        model, task = self._model, self._task
        self._brain = Brain(model, partition(model, 1), SEED, learning=task.learning)
        activity = self._brain.state.activity
        self._inputs, self._areas = activity[: task.inputs], task.views(activity)

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None:
        step = self._brain.step
        for cycle in range(cycles):
            before_each(cycle)
            step(cycle)

    def give(self, inputs: Array) -> None:
        self._inputs[...] = inputs

    def impose(self, activity: Array) -> None:
        self._brain.state.activity[: activity.size] = activity

    def read(self, area: str) -> Array:
        return self._areas[area].copy()

    def weights(self) -> dict[int, Array]:
        plastic = self._brain.synapses.plastic
        names = [p.name for p in self._model.projections if not p.cut]
        return {index: plastic[n].weights() for index, n in enumerate(names) if n in plastic}


if __name__ == "__main__":
    serve(Engine, *sys.argv[1:])

"""The task in ANNarchy: compiled C++, single precision, CSR matrices, one thread."""

import sys
from collections.abc import Callable
from typing import Any

import ANNarchy as ann
import numpy as np
from scipy.sparse import csc_matrix

from benchmarks.peers.task import Array, Task, Value, serve

_UNIT = """
response = tanh(gain * (sum(exc) + persistence * r))
r = ite(response >= fire_threshold, response, 0.0)
"""
_REMEMBER = "before = r"
"""ANNarchy updates weights after rates, so for learning each unit keeps its rate from before."""
_RULE = """
fall = ite(2 * post.before < low + high, low - post.before, post.before - high) : postsynaptic
rise = k2 * tanh(rho * (post.before - high)) / rho : postsynaptic
curve = ite(post.before < high, k1 * fall, rise) : postsynaptic
term = ite(post.before < low, 0.0, rate * worth * curve) : postsynaptic
w = w + decay * (initial - w) + pre.before * term : min=least, max=most
"""
"""The value term is called `worth`, since ANNarchy cannot set a parameter named `value`."""
_RENAMED = {"low": "theta1", "high": "theta2", "least": "floor", "most": "ceiling"}


def _neuron(area: dict[str, Any], learning: bool) -> Any:
    remember = _REMEMBER if learning else ""
    if "gain" not in area:
        return ann.Neuron(parameters="r = 0.0", equations=remember)
    parameters = {name: float(area[name]) for name in ("gain", "persistence", "fire_threshold")}
    return ann.Neuron(parameters=parameters, equations=remember + _UNIT)


def _synapse(rule: dict[str, Any]) -> Any:
    names = ("rate", "decay", "k1", "k2", "rho", *_RENAMED)
    shared = {name: float(rule[_RENAMED.get(name, name)]) for name in names}
    initial = ann.Parameter(0.0, locality="local")
    return ann.Synapse(shared | {"worth": 1.0, "initial": initial}, _RULE)


class Annarchy:
    def __init__(self, task: Task) -> None:
        self._task, self._network = task, ann.Network(dt=1.0)
        self._network.config(
            num_threads=1, dtype=ann.float32, sparse_matrix_format="csr", suppress_warnings=True
        )
        self._areas = {
            name: self._network.create(area["stop"] - area["first"], _neuron(area, task.learning))
            for name, area in task.areas.items()
        }
        self._inputs = [
            (area, task.units(name))
            for name, area in self._areas.items()
            if task.units(name).stop <= task.inputs
        ]
        self._plastic = {}
        for index, (p, own) in enumerate(zip(task.projections, task.synapses, strict=True)):
            source, target = self._areas[p["source"]], self._areas[p["target"]]
            synapse = _synapse(p["rule"]) if p["rule"] else None
            projection = self._network.connect(source, target, "exc", synapse)
            places = own["pre"], own["post"]
            matrix = csc_matrix((own["weight"], places), (source.size, target.size))
            projection.from_sparse(matrix, storage_format="csr")
            if p["rule"]:
                self._plastic[index] = projection
        self._network.compile(directory=str(task.folder / "annarchy"), silent=True)
        for projection in self._plastic.values():
            projection.initial = projection.w

    def reset(self) -> None:
        for area in self._areas.values():
            area.r = 0.0
        self._valued: dict[tuple[str, tuple[float, ...]], list[Any]] = {}
        for index, projection in self._plastic.items():
            projection.w = projection.initial
            if "spread" in (rule := self._task.projections[index]["rule"]):
                key = rule["value_area"], tuple(rule["spread"])
                self._valued.setdefault(key, []).append(projection)

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None:
        values = {key: Value(list(key[1])) for key in self._valued}
        latest = dict.fromkeys(values, 0.0)
        for cycle in range(cycles):
            before_each(cycle)
            for key, projections in self._valued.items():
                value = values[key].advance(self.read(key[0]))
                for projection in projections if value != latest[key] else ():
                    projection.worth = value
                latest[key] = value
            self._network.instance.step()  # Without `Network.step`'s checks.

    def give(self, inputs: Array) -> None:
        for area, units in self._inputs:
            area.r = inputs[units]

    def impose(self, activity: Array) -> None:
        for name, area in self._areas.items():
            area.r = activity[self._task.units(name)]

    def read(self, area: str) -> Array:
        return np.asarray(self._areas[area].r)

    def weights(self) -> dict[int, Array]:
        return {index: np.concatenate(p.w) for index, p in self._plastic.items()}


if __name__ == "__main__":
    serve(Annarchy, *sys.argv[1:])

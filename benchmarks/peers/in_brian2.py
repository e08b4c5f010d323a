"""The task in Brian2: Cython, single precision, and the loop closed in a `network_operation`."""

import sys
from collections.abc import Callable
from typing import Any

import brian2 as b2
import numpy as np

from benchmarks.peers.task import Array, Task, Value, serve

_PARAMETERS = ("gain", "persistence", "fire_threshold")
_UPDATE = """
response = tanh(gain * ({input} + persistence * r))
r = response * int(response >= fire_threshold)
"""


def _term(rule: dict[str, Any]) -> str:
    low, high, k1, k2, rho = (rule[key] for key in ("theta1", "theta2", "k1", "k2", "rho"))
    fall = f"{k1} * (abs(clip(r, {low}, {high}) - {(low + high) / 2}) - {(high - low) / 2})"
    growth = f"{k2 / rho} * tanh({rho} * clip(r - {high}, 0, 1))"
    return f"term = {rule['rate']} * ({fall} + {growth})"


class Brian:
    """Each object costs Python's time in every step, so all units are one group.

    The fixed synapses are one object too, and the plastic ones an object for each target.
    """

    def __init__(self, task: Task) -> None:
        b2.prefs.codegen.target = "cython"
        b2.prefs.core.default_float_dtype = np.float32
        self._task, self._plastic = task, {}
        names = ("r", "fixed", *(("plastic", "term") if task.learning else ()), *_PARAMETERS)
        units = b2.NeuronGroup(task.activity.shape[1], "\n".join(f"{n} : 1" for n in names))
        for name, area in task.areas.items():
            for parameter in _PARAMETERS:
                getattr(units, parameter)[task.units(name)] = area.get(parameter, 0)
        computed = units[task.inputs :]
        update = _UPDATE.format(input="fixed + plastic" if task.learning else "fixed")
        computed.run_regularly(update, when="end")
        by_target: dict[str | None, list[int]] = {}
        for index, p in enumerate(task.projections):
            by_target.setdefault(p["target"] if p["rule"] else None, []).append(index)

        fixed = b2.Synapses(units, units, "w : 1\nfixed_post = w * r_pre : 1 (summed)")
        self._connect(fixed, by_target.pop(None), first=0)
        self._network = b2.Network(units, computed, fixed)
        for indices in by_target.values():
            name, rule = (task.projections[indices[0]][key] for key in ("target", "rule"))
            target = units[task.units(name)]
            target.run_regularly(_term(rule), when="before_synapses")
            model = "w : 1\ninitial : 1\nvalue : 1 (shared)\nplastic_post = w * r_pre : 1 (summed)"
            synapses = b2.Synapses(units, target, model)
            self._connect(synapses, indices, first=task.areas[name]["first"])
            synapses.initial, synapses.value = synapses.w[:], 1
            changed = f"w + {rule['decay']} * (initial - w) + value * r_pre * term_post"
            code = f"w = clip({changed}, {rule['floor']}, {rule['ceiling']})"
            synapses.run_regularly(code, when="synapses")
            self._network.add(target, synapses)
            self._plastic[tuple(indices)] = synapses
        self._rates = units.variables["r"].get_value()
        self._inputs, self._areas = self._rates[: task.inputs], task.views(self._rates)
        self._before_each: Callable[[], None] = lambda: None
        self._network.add(b2.NetworkOperation(lambda: self._before_each(), when="start"))

    def _connect(self, synapses: Any, indices: list[int], first: int) -> None:
        pre, post, weight = self._task.joined(indices)
        synapses.connect(i=pre, j=post - first)
        synapses.w = weight

    def reset(self) -> None:
        self._rates[:] = 0
        for synapses in self._plastic.values():
            synapses.w = synapses.initial[:]

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None:
        counter = iter(range(cycles))
        valued = [
            (Value(rule["spread"]), rule["value_area"], synapses.variables["value"].get_value())
            for indices, synapses in self._plastic.items()
            if "spread" in (rule := self._task.projections[indices[0]]["rule"])
        ]

        def operation() -> None:
            before_each(next(counter))
            for value, area, shared in valued:
                shared[:] = value.advance(self._areas[area])

        self._before_each = operation
        self._network.run(cycles * b2.defaultclock.dt, namespace={})

    def give(self, inputs: Array) -> None:
        self._inputs[...] = inputs

    def impose(self, activity: Array) -> None:
        self._rates[:] = activity

    def read(self, area: str) -> Array:
        return self._areas[area].copy()

    def weights(self) -> dict[int, Array]:
        found: dict[int, Array] = {}
        for indices, synapses in self._plastic.items():
            found |= self._task.split(list(indices), synapses.w[:])
        return found


if __name__ == "__main__":
    serve(Brian, *sys.argv[1:])

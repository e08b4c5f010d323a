"""What every simulator is asked to do, and how it is checked and timed. It needs only NumPy."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

REBASE_CYCLES = 250
"""GeNN and SciPy keep the weights' decay as a factor, and multiply it in after this many cycles."""
LEAST_SECONDS = 2.0
"""A fast simulator repeats the recording for this long, since one pass is too short to time."""


class Task:
    """A network of rate units, and the engine's activity in each cycle of a recording.

    In a task without learning no projection has a rule, so a peer builds nothing plastic.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        described = json.loads((folder / "network.json").read_bytes())
        self.areas: dict[str, dict[str, Any]] = described["areas"]
        """`first`, `stop` and the units' parameters. The input areas come first."""
        self.projections: list[dict[str, Any]] = described["projections"]
        """`source`, `target` and `rule`. Their arrays are in `synapses`."""
        self.learning = any(p["rule"] for p in self.projections)
        self.watched: list[str] = described["watched"]
        self.inputs: int = described["inputs"]
        with np.load(folder / "synapses.npz") as file:
            self.synapses = [
                {key: file[f"{key}{index}"] for key in ("pre", "post", "weight", "final")}
                for index in range(len(self.projections))
            ]
        self.activity: Array = np.load(folder / "activity.npy")

    def units(self, area: str) -> slice:
        return slice(self.areas[area]["first"], self.areas[area]["stop"])

    def is_dense(self, index: int) -> bool:
        """Say whether a projection is large and full enough to be faster as a dense matrix."""
        p, count = self.projections[index], self.synapses[index]["pre"].size
        source, target = self.units(p["source"]), self.units(p["target"])
        pairs = (source.stop - source.start) * (target.stop - target.start)
        return bool(count > max(pairs / 5, 10_000))

    def views(self, activity: Array) -> dict[str, Array]:
        """Split an array with an entry for each unit into a view for each area."""
        return {name: activity[self.units(name)] for name in self.areas}

    def joined(self, indices: list[int]) -> tuple[Array, Array, Array]:
        """Return the source, target and weight of some projections' synapses, by unit number."""
        pre, post, weight = [], [], []
        for p, own in ((self.projections[i], self.synapses[i]) for i in indices):
            pre.append(own["pre"].astype(int) + self.areas[p["source"]]["first"])
            post.append(own["post"].astype(int) + self.areas[p["target"]]["first"])
            weight.append(own["weight"])
        return np.concatenate(pre), np.concatenate(post), np.concatenate(weight)

    def split(self, indices: list[int], values: Array) -> dict[int, Array]:
        """Split values that are in the order of `joined` into an array for each projection."""
        ends = np.cumsum([self.synapses[index]["pre"].size for index in indices])
        return dict(zip(indices, np.split(values, ends[:-1]), strict=True))


class Simulator(Protocol):
    def reset(self) -> None:
        """Go back to silence and the initial weights."""

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None: ...

    def give(self, inputs: Array) -> None:
        """Copy in the activity of all input units."""

    def impose(self, activity: Array) -> None:
        """Set the activity of all units. Only the check does this, so it may be slow."""

    def read(self, area: str) -> Array:
        """Return a copy of an area's activity."""

    def weights(self) -> dict[int, Array]:
        """Return each plastic projection's weights, by target and then by source."""


class Value:
    """The delayed value term V(d) of Krichmar and Edelman (2002), which peers get from Python."""

    def __init__(self, spread: list[float]) -> None:
        self._spread, self._delay, self._value, self._was_active = spread, 0, 1.0, False

    def advance(self, activity: Array) -> float:
        mean = sum(activity.tolist()) / activity.size  # For a few units, NumPy's mean is slower.
        delay = self._delay + 1 if 0 < self._delay < len(self._spread) else 0
        if mean > 0 and not self._was_active:
            delay = 1
        value = 1.0
        if delay:
            value += self._spread[delay - 1] * (mean + self._value * (delay - 1)) / delay
        self._delay, self._value, self._was_active = delay, value, mean > 0
        return value


def differences(task: Task, simulator: Simulator) -> tuple[float, float]:
    """Step from each of the engine's states, and say how far the results are from the engine's.

    The first figure is the share of active units that differ. The second is the greatest error of
    a final weight, as a share of the greatest change that learning made in its projection.
    """
    computed = [name for name, area in task.areas.items() if area["first"] >= task.inputs]
    wrong = []

    def before_each(cycle: int) -> None:
        for name in computed if cycle else ():
            error = abs(simulator.read(name) - task.activity[cycle, task.units(name)])
            wrong.append(np.count_nonzero(~(error <= 1e-4)))  # NaN counts as wrong.
        simulator.impose(task.activity[cycle])
        simulator.give(task.activity[cycle, : task.inputs])

    simulator.reset()
    simulator.run(len(task.activity), before_each)
    errors, learnt = [0.0], simulator.weights() if task.learning else {}
    for index in (i for i, p in enumerate(task.projections) if p["rule"]):
        initial, final = (task.synapses[index][key] for key in ("weight", "final"))
        errors.append(abs(learnt[index] - final).max() / max(abs(final - initial).max(), 1e-3))
    active = max(int(np.count_nonzero(task.activity[:, task.inputs :])), 1)
    return float(sum(wrong) / active), float(np.max(errors))


def microseconds(task: Task, simulator: Simulator) -> float:
    """Time a step, with inputs written and outputs read in Python, from the second cycle on."""
    inputs = list(task.activity[:, : task.inputs].copy())
    watched, read, give, last = task.watched, simulator.read, simulator.give, len(inputs) - 1
    stamps = {}

    def before_each(cycle: int) -> None:
        if cycle == 1 or cycle == last:
            stamps[cycle] = time.perf_counter()
        for name in watched:
            read(name)
        give(inputs[cycle])

    passes: list[float] = []
    simulator.reset()
    simulator.run(
        2, before_each
    )  # Whatever is compiled or loaded on first use is ready after this.
    deadline = time.perf_counter() + LEAST_SECONDS
    while not passes or time.perf_counter() < deadline:
        simulator.reset()
        simulator.run(len(inputs), before_each)
        passes.append(1e6 * (stamps[last] - stamps[1]) / (last - 1))
    return median(passes)


def serve(make: Callable[[Task], Simulator], action: str, folder: str) -> None:
    """Print, on a last line, the result of "check" or of "time"."""
    task = Task(Path(folder))
    simulator = make(task)
    results = differences(task, simulator) if action == "check" else [microseconds(task, simulator)]
    print()
    print(*results)

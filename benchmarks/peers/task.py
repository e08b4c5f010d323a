"""What every simulator is asked to do, and how it is checked and timed. It needs only NumPy."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Task:
    """A network of rate units, and the engine's activity in each cycle of its closed loop."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        described = json.loads((folder / "network.json").read_bytes())
        self.areas: dict[str, dict[str, Any]] = described["areas"]
        """`first`, `stop` and the units' parameters. The input areas come first."""
        self.projections: list[dict[str, Any]] = described["projections"]
        """`source`, `target` and `rule`. Their arrays are in `synapses`."""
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


class Simulator(Protocol):
    def reset(self) -> None:
        """Go back to silence and the initial weights."""

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None: ...

    def give(self, activity: Array) -> None:
        """Set the activity of the first `activity.size` units."""

    def read(self, area: str) -> Array: ...

    def weights(self) -> dict[int, Array]:
        """Return each plastic projection's weights, by target and then by source."""


class Value:
    """The delayed value term V(d) of Krichmar and Edelman (2002), which peers get from Python."""

    def __init__(self, spread: list[float]) -> None:
        self._spread, self._delay, self._value, self._was_active = spread, 0, 1.0, False

    def advance(self, mean: float) -> float:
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
            wrong.append(np.count_nonzero(error > 1e-4))
        simulator.give(task.activity[cycle])

    simulator.reset()
    simulator.run(len(task.activity), before_each)
    errors = []
    for index, weights in simulator.weights().items():
        initial, final = (task.synapses[index][key] for key in ("weight", "final"))
        errors.append(abs(weights - final).max() / max(abs(final - initial).max(), 1e-3))
    return sum(wrong) / np.count_nonzero(task.activity[:, task.inputs :]), float(max(errors))


def milliseconds(task: Task, simulator: Simulator) -> float:
    """Time a step, with inputs written and outputs read in Python, from the second cycle on."""
    inputs, stamps = task.activity[:, : task.inputs].copy(), []

    def before_each(cycle: int) -> None:
        stamps.append(time.perf_counter())
        for name in task.watched:
            simulator.read(name)
        simulator.give(inputs[cycle])

    simulator.reset()
    simulator.run(len(inputs), before_each)
    return 1000 * (stamps[-1] - stamps[1]) / (len(stamps) - 2)


def serve(make: Callable[[Task], Simulator], action: str, folder: str) -> None:
    """Print, on a last line, the result of "check" or of "time"."""
    task = Task(Path(folder))
    simulator = make(task)
    results = differences(task, simulator) if action == "check" else [milliseconds(task, simulator)]
    print()
    print(*results)

"""Darwin VIII's delivery of activity along its synapses, beside a bare scatter-add of as many."""

import functools
import time
from collections.abc import Iterator

import numba
import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.steps import Step
from benchmarks.figure import Figure
from benchmarks.runs import stages
from benchmarks.states import ClosedLoop

CYCLES = 5000


def measure(cycles: int) -> Iterator[Figure]:
    train, test = stages(cycles)
    loop = ClosedLoop("darwin8", train=train, test=test)
    brain, seconds, synapses = loop.brain, {"delivery": 0.0, "rest": 0.0, "bare": 0.0}, 0

    def timed(part: str, step: Step) -> None:
        started = time.perf_counter()
        step()
        seconds[part] += time.perf_counter() - started

    brain.steps = [
        functools.partial(timed, "delivery" if _delivers(step) else "rest", step)
        for step in brain.steps
    ]
    _, target, weight = (array.copy() for array in brain.synapses.tables[0].store)
    sums = np.zeros(2**16, np.float32)
    _scatter_add(target, weight, 0, sums)
    for cycle in loop.cycles(cycles):
        count = _synapses_in_use(brain)
        synapses += count
        brain.step(cycle)
        timed("bare", functools.partial(_scatter_add, target, weight, count, sums))
    yield Figure("additions in a cycle", round(synapses / cycles))
    yield Figure("delivery's share of the brain", _share(seconds), "%")
    yield Figure("delivery, for each addition", 1e9 * seconds["delivery"] / synapses, "ns")
    yield Figure("bare scatter-add, for each addition", 1e9 * seconds["bare"] / synapses, "ns")
    yield Figure("delivery / bare scatter-add", seconds["delivery"] / seconds["bare"], "×")


def _share(seconds: dict[str, float]) -> float:
    return 100 * seconds["delivery"] / (seconds["delivery"] + seconds["rest"])


def _delivers(step: Step) -> bool:
    return isinstance(step, functools.partial) and step.func.__name__.startswith("deliver")


def _synapses_in_use(brain: Brain) -> int:
    """Count the synapses of active sources, and again those that also serve to wake a unit."""
    count = 0
    for table in brain.synapses.tables:
        rows = table.store.rows
        for bundles in (table.records("flat"), table.records("phased"), table.waking()):
            for first, stop, starts, stops, *_ in bundles.tolist():
                sources = first + np.flatnonzero(brain.state.activity[first:stop])
                count += int((rows[stops + sources] - rows[starts + sources]).sum())
    return count


@numba.njit  # type: ignore[untyped-decorator]
def _scatter_add(target: Array, weight: Floats, count: int, sums: Floats) -> None:
    for synapse in range(np.uint64(count)):
        sums[target[synapse]] += weight[synapse]

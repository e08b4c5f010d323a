"""Darwin VIII's delivery of activity along its synapses, beside a bare scatter-add of as many."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import cast

import numba
import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.state import BoundKernel
from bbd_mpi.kernels.csr import BLOCKED, DENSE, MASKED
from bbd_mpi.kernels.simd import LANES
from benchmarks.figure import Figure
from benchmarks.runs import REVISION, stages
from benchmarks.states import ClosedLoop

CYCLES = 5000


def measure(cycles: int) -> Iterator[Figure]:
    train, test = stages(cycles)
    loop = ClosedLoop("darwin8", options={"revision": REVISION}, train=train, test=test)
    brain, seconds, synapses = loop.brain, {"delivery": 0.0, "rest": 0.0, "bare": 0.0}, 0

    def timed(part: str, kernel: Callable[[], object]) -> None:
        started = time.perf_counter()
        kernel()
        seconds[part] += time.perf_counter() - started

    for chain in (brain.prepare, *brain.deliver.chains, *brain.learn.values(), brain.update):
        parts = [("delivery" if _delivers(k) else "rest", k) for k in chain.kernels]
        # Without an address, a chain has Python call its kernels.
        chain.address = 0
        chain.kernels = [cast(BoundKernel, functools.partial(timed, *part)) for part in parts]
    _, target, weight = (array.copy() for array in brain.synapses.tables[0].csr)
    sums = np.zeros(2**16, np.float32)
    _scatter_add(target, weight, 0, sums)
    for cycle in loop.cycles(cycles):
        count = _synapses_in_use(brain)
        synapses += count
        brain.start_step(cycle)  # `step` would make one chain of the kernels, without the timers.
        brain.finish_step()
        timed("bare", functools.partial(_scatter_add, target, weight, count, sums))
    yield Figure("additions in a cycle", round(synapses / cycles))
    yield Figure("delivery's share of the brain", _share(seconds), "%")
    yield Figure("delivery, for each addition", 1e9 * seconds["delivery"] / synapses, "ns")
    yield Figure("bare scatter-add, for each addition", 1e9 * seconds["bare"] / synapses, "ns")
    yield Figure("delivery / bare scatter-add", seconds["delivery"] / seconds["bare"], "×")


def _share(seconds: dict[str, float]) -> float:
    return 100 * seconds["delivery"] / (seconds["delivery"] + seconds["rest"])


def _delivers(kernel: BoundKernel) -> bool:
    """Tell the kernels that traverse synapses from those that only select units or draw phases."""
    return kernel.kernel.__name__.startswith(("deliver", "list_active"))


def _synapses_in_use(brain: Brain) -> int:
    """Count the weights of active sources, twice if they also bound a phase unit's input."""
    count = 0
    for table in brain.synapses.tables:
        rows = table.csr.rows
        for bundles in (
            table.records("summed"),
            table.records("phased"),
            table.excitatory_records(),
        ):
            for b in bundles:
                sources = b["first"] + np.flatnonzero(brain.state.activity[b["first"] : b["stop"]])
                if b["form"] in (DENSE, MASKED):
                    count += sources.size * int(b["targets"])
                    continue
                entries = int((rows[b["stops"] + sources] - rows[b["starts"] + sources]).sum())
                count += entries * (LANES if b["form"] == BLOCKED else 1)
    return count


@numba.njit  # type: ignore[untyped-decorator]
def _scatter_add(target: Array, weight: Floats, count: int, sums: Floats) -> None:
    for synapse in range(np.uint64(count)):
        sums[target[synapse]] += weight[synapse]

"""Darwin VIII's whole closed loop on one rank, beside SciPy stepping the brain alone."""

import time
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from benchmarks.figure import Figure
from benchmarks.runs import (
    ONE_THREAD,
    REVISION,
    ROUNDS,
    SEED,
    RunFailed,
    in_turns,
    output_of,
    python_on,
    run_darwin8,
    stages,
)
from benchmarks.scipy_brain import ScipyBrain
from benchmarks.states import ClosedLoop

CYCLES = 5000
BLOCK = 250
"""SciPy takes this many steps in a row, so that the engine does not evict its data between."""
MOST_DIFFERENT = 1e-4
"""The share of active units that rounding may push over a threshold, or into the next bin."""


def measure(cycles: int) -> Iterator[Figure]:
    rounds = []
    for _ in range(ROUNDS):
        run = partial(run_darwin8, cycles)
        ways = run, partial(run, "--threads", 1), partial(run, release=True)
        runs = [only for (only,) in in_turns(*ways, rounds=1)]
        rounds.append((*(each.cycle_ms for each in runs), *_in_one_thread(cycles)))
    loop, one_thread, released, engine, scipy, different = map(median, zip(*rounds, strict=True))
    if different > MOST_DIFFERENT:
        raise RunFailed(f"SciPy and the engine differ in {different:.2%} of the active units.")
    yield Figure("active units that differ, in a million", 1e6 * different)
    yield Figure("threads that the command takes", runs[0].summary["threads"])
    yield Figure("closed loop: body, senses, brain and recording", loop, "ms")
    yield Figure("the same with one thread", one_thread, "ms")
    yield Figure("the same in the release", released, "ms")
    yield Figure("brain alone, with one thread", engine, "ms")
    yield Figure("brain alone, in SciPy", scipy, "ms")
    yield Figure("the release / closed loop", released / loop, "×")
    yield Figure("SciPy's brain / closed loop with one thread", scipy / one_thread, "×")
    yield Figure("SciPy's brain / closed loop", scipy / loop, "×", at_least=8)


def brains(cycles: int) -> tuple[float, float, float]:
    """Return the engine's and SciPy's milliseconds a step, and the share of units that differ."""
    train, test = stages(cycles)
    loop = ClosedLoop("darwin8", options={"revision": REVISION}, train=train, test=test)
    engine, baseline = loop.brain, ScipyBrain(loop.model, SEED)
    ours, theirs = engine.state, baseline.state
    seconds, different, active, block = [0.0, 0.0], 0, 0, []
    for cycle in loop.cycles(cycles):
        before = ours.activity.copy(), ours.phase.copy()
        started = time.perf_counter()
        engine.step(cycle)
        seconds[0] += time.perf_counter() - started
        block.append((cycle, before, ours.activity.copy(), ours.phase.copy()))
        if len(block) < BLOCK and cycle < cycles - 1:
            continue
        for past, before, activity, phase in block:
            theirs.activity[:], theirs.phase[:] = before
            started = time.perf_counter()
            baseline.step(past)
            seconds[1] += time.perf_counter() - started
            wrong = (abs(theirs.activity - activity) > 1e-4) | (theirs.phase != phase)
            different += int(np.count_nonzero(wrong))
            active += int(np.count_nonzero(activity))
        block.clear()
    return 1000 * seconds[0] / cycles, 1000 * seconds[1] / cycles, different / active


def _in_one_thread(cycles: int) -> list[float]:
    program = f"from benchmarks.speed import brains; print(*brains({cycles}))"
    command = [*python_on(1), "-c", program]
    printed = output_of(command, timeout=600 + cycles / 5, environment=ONE_THREAD)
    return [float(word) for word in printed.split()]

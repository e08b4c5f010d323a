"""Darwin VIII's whole closed loop on one rank, beside SciPy stepping the brain alone."""

import sys
from collections.abc import Iterator
from statistics import median

from benchmarks.figure import Figure
from benchmarks.runs import output_of, run_darwin8

CYCLES = 5000
ROUNDS = 3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def measure(cycles: int) -> Iterator[Figure]:
    # Taking turns spreads any drift in the machine's speed over all three.
    rounds = [
        (_closed_loop(cycles), _brain_alone("engine", cycles), _brain_alone("scipy", cycles))
        for _ in range(ROUNDS)
    ]
    loop, engine, scipy = map(median, zip(*rounds, strict=True))
    yield Figure("closed loop: brain, body and recording", loop, "ms")
    yield Figure("brain alone", engine, "ms")
    yield Figure("brain alone, in SciPy", scipy, "ms")
    yield Figure("SciPy's brain / brain", scipy / engine, "×")
    yield Figure("SciPy's brain / closed loop", scipy / loop, "×", at_least=2)


def _closed_loop(cycles: int) -> float:
    return float(run_darwin8(cycles).summary["cycle_ms"]["mean"])


def _brain_alone(version: str, cycles: int) -> float:
    command = [sys.executable, "-m", "benchmarks.brain_alone", version, cycles]
    return float(output_of(command, timeout=600 + cycles / 5, environment=ONE_THREAD))

"""A whole Darwin IX subject on one rank, against real time."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.runs import run

CYCLES = 40_000
CYCLE_MS = 100


def measure(cycles: int) -> Iterator[Figure]:
    run("darwin9", "--train", 5, "--test", 5)  # Compiles the kernels, if that is still to do.
    train = cycles * 5 // 8
    subject = run("darwin9", "--train", train, "--test", cycles - train)
    mean = subject.summary["cycle_ms"]["mean"]
    yield Figure("mean cycle", mean, "ms")
    yield Figure("closed loop against real time", CYCLE_MS / mean, "times", at_least=300)
    whole = cycles * CYCLE_MS / 1000 / subject.seconds
    yield Figure("whole command against real time", whole, "times", at_least=300)

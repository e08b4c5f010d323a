"""Darwin VIII on twelve ranks, paced to its 100 ms cycle."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.runs import run_darwin8

CYCLES = 3000
BRIEF = 5


def measure(cycles: int) -> Iterator[Figure]:
    run_darwin8(BRIEF)  # Compiles the kernels, so that the next two runs start alike.
    brief, run = (run_darwin8(length, "--realtime", ranks=12) for length in (BRIEF, cycles))
    paced_seconds = (cycles - BRIEF) * 0.1
    cores = (run.cpu_seconds - brief.cpu_seconds) / paced_seconds
    yield Figure("overruns", run.summary["overruns"], at_most=0)
    yield Figure("mean work in a cycle", run.summary["cycle_ms"]["mean"], "ms")
    yield Figure("most work in a cycle", run.summary["cycle_ms"]["max"], "ms")
    yield Figure("processor use of all ranks", cores, "cores", at_most=0.5)
    yield Figure("the same, with start-up", run.cpu_seconds / run.seconds, "cores")

"""Darwin VIII at --scale 23 on two ranks, beside release 0.2. It needs 9 GB of memory."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure
from benchmarks.runs import in_turns, run_darwin8

CYCLES = 1000


def measure(cycles: int) -> Iterator[Figure]:
    large = partial(run_darwin8, cycles, "--scale", 23, ranks=2)
    (run,), (released,) = in_turns(large, partial(large, release=True), rounds=1)
    yield Figure("synapses", run.summary["synapses"])
    for name, key in (("mean cycle", "mean"), ("99th percentile", "p99")):
        now, before = (each.summary["cycle_ms"][key] for each in (run, released))
        yield Figure(name, now, "ms")
        yield Figure(f"{name} in the release", before, "ms")
        yield Figure(f"{name}, the release / now", before / now, "×", at_least=2)
    before = round(sum(released.peak_mb))
    yield Figure("peak memory of both ranks in the release", before, "MB")
    yield Figure("peak memory of both ranks", round(sum(run.peak_mb)), "MB", at_most=before)

"""Darwin VIII on twelve ranks as on a fresh machine: it compiles, runs and writes the report."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.runs import run_darwin8

CYCLES = 25_000


def measure(cycles: int) -> Iterator[Figure]:
    run = run_darwin8(cycles, ranks=12, first_use=True)
    cycle_ms, (rank_0, *workers) = run.summary["cycle_ms"], run.summary["peak_rss_mb"]
    yield Figure("mean cycle", cycle_ms["mean"], "ms", at_most=20)
    yield Figure("99th percentile", cycle_ms["p99"], "ms")
    yield Figure("longest cycle", cycle_ms["max"], "ms")
    yield Figure("whole command, with compiling and report", run.seconds, "s")
    yield Figure("peak memory of rank 0", round(rank_0), "MB", at_most=300)
    yield Figure("peak memory of the largest worker", round(max(workers)), "MB", at_most=300)

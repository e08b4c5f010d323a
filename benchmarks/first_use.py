"""The whole command for Darwin VIII on twelve ranks, with its report, beside release 0.2."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure
from benchmarks.runs import in_turns, run_darwin8

CYCLES = 25_000


def measure(cycles: int) -> Iterator[Figure]:
    for kernels, cold in (("warm", False), ("cold", True)):
        whole = partial(run_darwin8, cycles, ranks=12, report=True, cold=cold)
        turns = in_turns(whole, partial(whole, release=True))
        run, released = (sorted(runs, key=lambda r: r.seconds)[len(runs) // 2] for runs in turns)
        yield Figure(f"with {kernels} kernels", run.seconds, "s")
        yield Figure(f"with {kernels} kernels, in the release", released.seconds, "s")
        ratio = released.seconds / run.seconds
        yield Figure(f"with {kernels} kernels, the release / now", ratio, "×", at_least=1.5)
    cycle_ms, (rank_0, *workers) = run.summary["cycle_ms"], run.peak_mb
    yield Figure("mean cycle", cycle_ms["mean"], "ms", at_most=20)
    yield Figure("99th percentile", cycle_ms["p99"], "ms")
    yield Figure("longest cycle", cycle_ms["max"], "ms")
    yield Figure("peak memory of rank 0", round(rank_0), "MB", at_most=300)
    yield Figure("peak memory of the largest worker", round(max(workers)), "MB", at_most=300)

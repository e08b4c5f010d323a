"""Darwin VIII at --scale 3: beside the original size, and on two ranks beside one."""

from collections.abc import Iterator
from statistics import median

from benchmarks.figure import Figure
from benchmarks.runs import ROUNDS, check_same, run_darwin8

CYCLES = 5000
MORE_RANKS = (4, 8)
BRIEF = 100


def measure(cycles: int) -> Iterator[Figure]:
    variants = ((1, 1), (3, 1), (3, 2))
    rounds = [
        [run_darwin8(cycles, "--scale", scale, ranks=ranks) for scale, ranks in variants]
        for _ in range(ROUNDS)
    ]
    check_same(run.digest for _, *large in rounds for run in large)
    small_ms, one_ms, two_ms = (
        median(r.cycle_ms for r in runs) for runs in zip(*rounds, strict=True)
    )
    small, one, two = rounds[0]
    growth = one.summary["synapses"] / small.summary["synapses"]
    yield Figure("synapses at scale 1", small.summary["synapses"])
    yield Figure("synapses at scale 3", one.summary["synapses"])
    yield Figure("cycle at scale 1", small_ms, "ms")
    yield Figure("cycle at scale 3", one_ms, "ms")
    yield Figure("cycle at scale 3 on two ranks", two_ms, "ms")
    yield Figure("speed of two ranks / one", one_ms / two_ms, "×", at_least=1.6)
    yield Figure("growth of time / of synapses", one_ms / small_ms / growth, "×", at_most=1.3)
    memory = one.peak_mb[0] / small.peak_mb[0]
    yield Figure("growth of memory / of synapses", memory / growth, "×", at_most=1.3)
    added = 1e6 * (one.peak_mb[0] - small.peak_mb[0]) / (growth - 1) / small.summary["synapses"]
    yield Figure("memory for each added synapse", added, "bytes")

    brief = [run_darwin8(BRIEF, "--scale", 3, ranks=ranks) for ranks in MORE_RANKS]
    check_same(run.digest for run in brief)
    yield Figure("peak memory on 1 rank", before := round(one.peak_mb[0]), "MB")
    for run in (two, *brief):
        mean = round(sum(run.peak_mb) / len(run.peak_mb))
        yield Figure(f"mean peak memory of {len(run.peak_mb)} ranks", mean, "MB", at_most=before)
        before = mean

"""Darwin VIII at --scale 3 beside the original size on one thread, and its memory on more ranks."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure
from benchmarks.runs import ROUNDS, check_same, median_ms, run_darwin8

CYCLES = 5000
MORE_RANKS = (2, 4, 8)
BRIEF = 100


def measure(cycles: int) -> Iterator[Figure]:
    alone = partial(run_darwin8, cycles, "--threads", 1, "--scale")
    smalls, ones = zip(*((alone(1), alone(3)) for _ in range(ROUNDS)), strict=True)
    small, one, small_ms, one_ms = smalls[0], ones[0], median_ms(smalls), median_ms(ones)
    growth = one.summary["synapses"] / small.summary["synapses"]
    yield Figure("synapses at scale 1", small.summary["synapses"])
    yield Figure("synapses at scale 3", one.summary["synapses"])
    yield Figure("cycle at scale 1", small_ms, "ms")
    yield Figure("cycle at scale 3", one_ms, "ms")
    yield Figure("growth of time / of synapses", one_ms / small_ms / growth, "×", at_most=1.3)
    memory = one.peak_mb[0] / small.peak_mb[0]
    yield Figure("growth of memory / of synapses", memory / growth, "×", at_most=1.3)
    added = 1e6 * (one.peak_mb[0] - small.peak_mb[0]) / (growth - 1) / small.summary["synapses"]
    yield Figure("memory for each added synapse", added, "bytes")

    brief = [run_darwin8(BRIEF, "--scale", 3, ranks=ranks) for ranks in MORE_RANKS]
    check_same(run.digest for run in brief)
    yield Figure("peak memory on 1 rank", before := round(one.peak_mb[0]), "MB")
    for run in brief:
        mean = round(sum(run.peak_mb) / len(run.peak_mb))
        yield Figure(f"mean peak memory of {len(run.peak_mb)} ranks", mean, "MB", at_most=before)
        before = mean

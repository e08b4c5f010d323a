"""What the loop and the default recording add to Darwin VIII's parts, on one thread."""

from collections.abc import Iterator
from statistics import median

from benchmarks.bare_loop import bare_loop
from benchmarks.figure import Figure
from benchmarks.runs import ROUNDS, check_same, run_darwin8

CYCLES = 25_000


def measure(cycles: int) -> Iterator[Figure]:
    rounds = [(bare_loop(cycles), run_darwin8(cycles, "--threads", 1)) for _ in range(ROUNDS)]
    check_same(one.digest for pair in rounds for one in pair)
    parts = [bare for bare, _ in rounds]
    yield Figure("body and senses", 1000 * median(b.body_ms + b.sense_ms for b in parts), "µs")
    yield Figure("brain", 1000 * median(bare.compute_ms for bare in parts), "µs")
    yield Figure("probes", 1000 * median(bare.probe_ms for bare in parts), "µs")
    added = median(run.cycle_ms - bare.cycle_ms for bare, run in rounds)
    yield Figure("loop and recording", 1000 * added, "µs", at_most=20)

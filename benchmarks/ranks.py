"""Darwin VIII on twelve ranks, beside one rank and beside release 0.2."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure
from benchmarks.runs import in_turns, median_ms, run_darwin8

CYCLES = 3000
RANKS = 12


def measure(cycles: int) -> Iterator[Figure]:
    runs = in_turns(
        partial(run_darwin8, cycles, "--threads", 1),
        partial(run_darwin8, cycles, ranks=RANKS),
        partial(run_darwin8, cycles, ranks=RANKS, release=True),
    )
    one, twelve, released = map(median_ms, runs)
    yield Figure("cycle on one rank with one thread", one, "ms")
    yield Figure("cycle on twelve ranks", twelve, "ms")
    yield Figure("the same in the release", released, "ms")
    yield Figure("the release / now", released / twelve, "×", at_least=1.5)

"""Darwin VIII at --scale 3 and 9 on two cores, as two ranks and as two threads, beside one."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure
from benchmarks.runs import in_turns, median_ms, run_darwin8

CYCLES = 5000
"""At scale 9 the runs have `SHARE_AT_9` of these."""
SHARE_AT_9 = 0.4


def measure(cycles: int) -> Iterator[Figure]:
    for scale, length in ((3, cycles), (9, round(SHARE_AT_9 * cycles))):
        run = partial(run_darwin8, length, "--scale", scale)
        ways = partial(run, "--threads", 1), partial(run, "--threads", 2), partial(run, ranks=2)
        one, threads, two, released = map(
            median_ms, in_turns(*ways, partial(ways[2], release=True))
        )
        yield Figure(f"scale {scale}: one rank with one thread", one, "ms")
        yield Figure(f"scale {scale}: one rank with two threads", threads, "ms")
        yield Figure(f"scale {scale}: two ranks", two, "ms")
        yield Figure(f"scale {scale}: two ranks in the release", released, "ms")
        yield Figure(f"scale {scale}: one thread / two threads", one / threads, "×")
        yield Figure(f"scale {scale}: one thread / two ranks", one / two, "×", at_least=1.8)
        wanted = 1.5 if scale == 9 else None
        yield Figure(f"scale {scale}: the release / now", released / two, "×", at_least=wanted)

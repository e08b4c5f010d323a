"""Darwin VIII on twelve ranks, beside one rank and a bare exchange of the same messages."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.bare_loop import bare_loop
from benchmarks.figure import Figure
from benchmarks.runs import ROUNDS, check_same, output_of, python_on, run_darwin8
from benchmarks.traffic import messages

CYCLES = 3000
RANKS = 12


def measure(cycles: int) -> Iterator[Figure]:
    bare = bare_loop(cycles, count_active=True)
    pairs, lengths = messages(bare.plan.model, RANKS, bare.plan.brain_spec.watched, bare.active)
    rounds = []
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(file := Path(scratch, "messages.npz"), pairs=pairs, lengths=lengths)
        exchange = [*python_on(RANKS), "-m", "benchmarks.bare_exchange", file]
        for _ in range(ROUNDS):
            alone, together = run_darwin8(cycles), run_darwin8(cycles, ranks=RANKS)
            check_same([bare.digest, alone.digest, together.digest])
            ways = output_of(exchange, timeout=60 + cycles / 20).split()
            rounds.append((alone.cycle_ms, together.cycle_ms, *map(float, ways)))
    one, twelve, blocking, with_wakeups = map(median, zip(*rounds, strict=True))
    yield Figure("cycle on one rank", one, "ms")
    yield Figure("cycle on twelve ranks", twelve, "ms")
    yield Figure("messages in a cycle", len(pairs))
    yield Figure("their size in all", lengths.sum(axis=1).mean() / 1000, "kB")
    yield Figure("bare exchange, with blocking waits", blocking, "ms")
    yield Figure("bare exchange, with wakeups", with_wakeups, "ms")
    floor = one + min(blocking, with_wakeups)
    yield Figure("twelve / (one + the faster exchange)", twelve / floor, "×", at_most=1.5)

"""The exchange between ranks on one host, through memory that they share. MPI has no part in it.

Each rank writes one message, with all its active units that any other needs, and the others pick
out theirs. So rank 0 does the same for any number of workers: it adds 1 to a counter, which wakes
them all, and the last to finish wakes it.

A worker may finish a cycle before a neighbour has begun it. So each has two places for its message,
and takes them in turn. The same goes for the frames.
"""

import math
import mmap
from collections.abc import Callable, Sequence

import numpy as np

from bbd_mpi.arrays import Array, Ids, Image, Spans
from bbd_mpi.distributed.halo import (
    HEADER_WORDS,
    NO_FRAME,
    Check,
    RouteTable,
    Tick,
    Traffic,
    WorkerReport,
    lay_out,
    longest_message,
)
from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.distributed.plain_cycles import PLACES, run_plain_cycles
from bbd_mpi.distributed.routes import merged
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.atomics import count_up, wait_for
from bbd_mpi.kernels.chain import Chain
from bbd_mpi.kernels.halo import HEADER, pack, unpack, unpack_all
from bbd_mpi.kernels.jit import Bound, bound
from bbd_mpi.mpi.waiting import CHECK_SECONDS, Stopwatch

LINE = 16
"""The words in a cache line. What different ranks write lies in different lines."""
TICKS, REPORTS, FRAMES, COUNTS = range(0, 4 * LINE, LINE)
"""The counters: how many of each message have been sent."""
POLLS = 8000
"""A rank that has a core to itself polls so often before it sleeps: for a few milliseconds."""


def shared_bytes(traffic: Traffic) -> int:
    """Return the size of the memory. Most of it is for the busiest cycle, and is never touched."""
    return 4 * int(_starts(traffic)[-1])


def _starts(traffic: Traffic) -> Array:
    """Return the words at which these start: each rank's notes, its two messages, two frames."""
    ranks, frame = len(traffic.computed), LINE + math.prod(traffic.frame_shape) * 3 // 4 + 1
    messages = longest_message(np.repeat(traffic.computed, 2))
    sizes = np.array([4 * LINE, *[2 + traffic.counts] * ranks, *messages, frame, frame])
    return np.cumsum(sizes + -sizes % LINE)


class _SharedEnd:
    """What the two ends have in common."""

    def __init__(self, memory: mmap.mmap, state: State, traffic: Traffic, spins: bool) -> None:
        self._memory, self._words = memory, np.frombuffer(memory, np.uint32)
        self._units, self._workers = (state.activity, state.phase), len(traffic.computed) - 1
        starts, ranks = _starts(traffic), len(traffic.computed)
        self._notes = self._words[starts[0] : starts[ranks]].reshape(ranks, -1)
        """For each rank: how many reports and how many counts it has sent, and the last counts."""
        self._counts = self._notes[:, 2 : 2 + traffic.counts]
        self._messages = starts[ranks:-3].reshape(ranks, 2).tolist()
        self._frame_starts, shape = starts[-3:-1].tolist(), (*traffic.frame_shape, 3)
        self._frames = [np.ndarray(shape, "u1", memory, 4 * (s + LINE)) for s in self._frame_starts]
        self._reports = self._frames_sent = self._counted = 0
        """How many of each have passed this end."""
        self._polls = POLLS if spins else 0
        self._wait_for = bound(wait_for, self._words, 0, 0, 0, 0).func
        self._count_up = bound(count_up, self._words, 0, 0).func

    def close(self) -> None:
        """Do nothing. The memory is freed with the last array that looks into it."""

    def _wait(self, counter: int, wanted: int, check: Check) -> None:
        limit = int(CHECK_SECONDS * 1e9)
        if self._wait_for(self._words, counter, wanted, self._polls, limit):
            return
        stopwatch = Stopwatch(CHECK_SECONDS)
        while not self._wait_for(self._words, counter, wanted, 0, limit):
            check(stopwatch.read())

    def _unpackers(self, table: RouteTable) -> list[Bound[None]]:
        """Return the kernel that reads the workers' units, for each of their two places."""
        spans = list(table.values())
        layouts = (lay_out(spans, [self._messages[w][turn] for w in table]) for turn in (0, 1))
        return [bound(unpack_all, *self._units, *layout, self._words) for layout in layouts]


class SharedHub(_SharedEnd):
    def __init__(self, memory: mmap.mmap, state: State, traffic: Traffic, spins: bool) -> None:
        super().__init__(memory, state, traffic, spins)
        self._unpack = [self._unpackers(table) for table in traffic.incoming]
        self._body = self._words[self._messages[0][0] + HEADER :]
        self._headers = [np.add.outer(s, np.arange(HEADER)) for s in np.array(self._messages[1:]).T]
        self._awaited = 0, 0

    def send_tick(self, tick: Tick, spans: Spans, check: Check) -> None:
        HEADER_WORDS.pack_into(self._memory, 4 * self._messages[0][0], *tick)
        pack(*self._units, spans, self._body)
        self._count_up(self._words, TICKS, self._reports)

    def receive(self, gather: int, check: Check) -> Sequence[Sequence[int]]:
        self._reports += 1
        self._awaited, turn = (0, self._reports), self._reports % 2
        self._wait(REPORTS, self._reports * self._workers, check)
        self._unpack[gather][turn]()
        reports: list[list[int]] = self._words[self._headers[turn]].tolist()
        return reports

    def send_frame(self, frame: Image | None, first_row: int) -> None:
        self._frames_sent += 1
        turn = self._frames_sent % 2
        self._words[self._frame_starts[turn]] = NO_FRAME if frame is None else first_row
        if frame is not None:
            self._frames[turn][:] = frame
        self._count_up(self._words, FRAMES, self._frames_sent)

    def flush(self, check: Check) -> None:
        """Do nothing: the frame is where the workers read it."""

    def receive_counts(self, check: Check) -> Array:
        self._counted += 1
        self._awaited = 1, self._counted
        self._wait(COUNTS, self._counted * self._workers, check)
        return np.asarray(self._counts.sum(axis=0))

    def late(self) -> list[int]:
        column, wanted = self._awaited
        return [1 + int(w) for w in np.flatnonzero(self._notes[1:, column] != wanted % 2**32)]


class SharedSpoke(_SharedEnd):
    def __init__(
        self, memory: mmap.mmap, state: State, traffic: Traffic, spins: bool, rank: int
    ) -> None:
        super().__init__(memory, state, traffic, spins)
        self._rank, self._unpack = rank, self._unpackers(traffic.incoming[0])
        halos = [span for spans in traffic.to_workers.values() for span in spans.tolist()]
        bodies = [self._words[start + HEADER :] for start in self._messages[rank]]
        self._pack = [
            [bound(pack, *self._units, merged(halos + spans.tolist()), body) for body in bodies]
            for spans in traffic.to_rank_0
        ]
        self._tick_body = self._words[self._messages[0][0] + HEADER :]
        self._note = int(_starts(traffic)[rank])

    def plain_cycles(self, local: LocalBrain) -> Callable[[int, float], float]:
        """Return a function that runs this rank's cycles in machine code, while they are plain.

        It takes any stop signal and the time of the last report, and returns that time afterwards.
        """
        from_rank_0 = bound(unpack, self._tick_body, local.tick_spans(None)(NO_FRAME), *self._units)
        unpacking = [Chain([from_rank_0, kernel]) for kernel in self._unpack]
        packing = [[Chain([kernel]) for kernel in pair] for pair in self._pack]
        self._chains = unpacking, packing  # Their addresses last only as long as they do.
        counters = TICKS, REPORTS, self._workers, self._polls, self._messages[0][0], self._note
        addresses = [c.address for c in unpacking], [[c.address for c in p] for p in packing]
        places = np.array([(*counters, self._messages[self._rank], *addresses)], PLACES)
        brain, sent = local.brain, np.zeros(2, np.int64)

        def run(signal: int, reported: float) -> float:
            if not (step := brain.as_chain()):
                return reported
            sent[:] = self._reports, reported * 1e6
            known = step.address, brain.cycle, local.conditions, signal
            if not run_plain_cycles(self._words, places, *known, sent):
                raise step.failure()
            self._reports = int(sent[0])
            return int(sent[1]) / 1e6

        return run

    def send_report(self, report: WorkerReport, gather: int, check: Check) -> None:
        self._reports += 1
        turn = self._reports % 2
        HEADER_WORDS.pack_into(self._memory, 4 * self._messages[self._rank][turn], *report)
        self._pack[gather][turn]()
        self._notes[self._rank, 0] = self._reports % 2**32
        self._count_up(self._words, REPORTS, self._reports * self._workers)

    def receive_tick(self, spans_of: Callable[[int], Spans], check: Check) -> Tick:
        # Rank 0 sends a tick only when every worker has reported, so the halo is there too.
        self._wait(TICKS, self._reports, check)
        tick = Tick._make(HEADER_WORDS.unpack_from(self._memory, 4 * self._messages[0][0]))
        unpack(self._tick_body, spans_of(tick.rows_sent), *self._units)
        self._unpack[self._reports % 2]()
        return tick

    def receive_frame(self, check: Check) -> tuple[Image, int]:
        self._frames_sent += 1
        self._wait(FRAMES, self._frames_sent, check)
        turn = self._frames_sent % 2
        return self._frames[turn], int(self._words[self._frame_starts[turn]])

    def send_counts(self, counts: Ids, check: Check) -> None:
        self._counted += 1
        self._counts[self._rank], self._notes[self._rank, 1] = counts, self._counted % 2**32
        self._count_up(self._words, COUNTS, self._counted * self._workers)

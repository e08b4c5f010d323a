"""The exchange between ranks on several hosts, in MPI's messages.

Rank 0 speaks to no worker in particular. It broadcasts the tick and the frame, and gathers the
reports, in *collectives*, which MPI passes along a tree. Halos go straight from one worker to the
next, into persistent receives. Nothing blocks, so that every wait has a time limit.

A collective's length must be agreed beforehand, but a message's depends on how many units are
active. So each gets some *room*, and whatever does not fit follows in a second message. The room
for reports follows the longest of the last cycle.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array, Ids, Image, Spans
from bbd_mpi.distributed.halo import (
    HEADER_WORDS,
    NO_FRAME,
    NO_UNITS,
    STOP,
    Check,
    Tick,
    Traffic,
    WorkerReport,
    lay_out,
    longest_message,
)
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.halo import HEADER, Layout, pack, pack_all, unpack, unpack_all
from bbd_mpi.mpi.ranks import BULK_POLLS, UNITS, Ranks
from bbd_mpi.mpi.waiting import wait_until

LEAST_ROOM = 128
"""In words. It is the room for a tick, and the least for a report."""
WAKE_EARLY = 0.003
"""In real time, a worker wakes this many seconds before the next tick is due."""


class _MessageEnd:
    """What the two ends have in common."""

    def __init__(self, ranks: Ranks, state: State, traffic: Traffic, spins: bool) -> None:
        self._ranks, self._spins, self._traffic = ranks, spins, traffic
        self._units = state.activity, state.phase
        self._tick = _buffer(1 + longest_message(traffic.computed[0]))
        """The room for the next reports, and then rank 0's message."""
        self._room = LEAST_ROOM
        self._longest_report = max(longest_message(max(traffic.computed[1:])), LEAST_ROOM)
        self._pixels = np.zeros(4 + 3 * math.prod(traffic.frame_shape), np.uint8)
        self._first_row = self._pixels[:4].view(np.uint32)
        self._frame = self._pixels[4:].reshape(*traffic.frame_shape, 3)

    def _wait(self, requests: list[Any], check: Check, *, is_long: bool = False) -> None:
        finished = self._ranks.finished
        done = (lambda: finished(requests, BULK_POLLS)) if is_long else (lambda: finished(requests))
        wait_until(done, check, spin=self._spins)

    def _rest_of_tick(self) -> list[Any]:
        length = 1 + longest_message(int(self._tick[1 + HEADER]))
        return [self._ranks.broadcast(self._tick[LEAST_ROOM:length])] if length > LEAST_ROOM else []


class CollectiveHub(_MessageEnd):
    def __init__(self, ranks: Ranks, state: State, traffic: Traffic, spins: bool) -> None:
        super().__init__(ranks, state, traffic, spins)
        self._layouts = [
            lay_out([table.get(rank, NO_UNITS) for rank in range(ranks.size)], range(ranks.size))
            for table in traffic.incoming
        ]
        self._sending: list[Any] = []
        self._expect_reports()

    def send_tick(self, tick: Tick, spans: Spans, check: Check) -> None:
        self._tick[: 1 + HEADER] = self._room, *tick
        pack(*self._units, spans, self._tick[1 + HEADER :])
        first, rest = self._ranks.broadcast(self._tick[:LEAST_ROOM]), self._rest_of_tick()
        if not tick.flags & STOP:
            self._expect_reports()
        # MPI may move a long message only while its sender polls. If rank 0 went on to its own
        # work first, the workers would sit idle meanwhile.
        self._wait([first, *rest], check, is_long=bool(rest))

    def receive(self, gather: int, check: Check) -> Sequence[Sequence[int]]:
        self._wait([self._gathering], check)
        reports, lengths = self._reports, longest_message(self._reports[:, HEADER].astype(int))
        room, longest = reports.shape[1], int(lengths.max())
        if longest > room:
            reports = np.pad(reports, ((0, 0), (0, longest - room)))
            rest = [(reports[w, room : lengths[w]], int(w)) for w in np.flatnonzero(lengths > room)]
            self._wait([self._ranks.receive(*each, UNITS) for each in rest], check, is_long=True)
        spans, layout = self._layouts[gather]
        unpack_all(*self._units, spans, layout * (1, 1, reports.shape[1]), reports.reshape(-1))
        self._room = min(max(longest + longest // 4, LEAST_ROOM), self._longest_report)
        headers: list[list[int]] = reports[1:, :HEADER].tolist()
        return headers

    def send_frame(self, frame: Image | None, first_row: int) -> None:
        self._first_row[0] = NO_FRAME if frame is None else first_row
        if frame is not None:
            self._frame[:] = frame
        self._sending = [self._ranks.broadcast(self._pixels)]

    def flush(self, check: Check) -> None:
        self._wait(self._sending, check, is_long=True)

    def receive_counts(self, check: Check) -> Array:
        counts = np.zeros(self._traffic.counts, np.uint32)
        self._wait([self._ranks.add_up(counts)], check)
        return counts

    def late(self) -> list[int]:
        return list(range(1, self._ranks.size))  # A collective does not tell whom it waits for.

    def close(self) -> None:
        """Do nothing: every collective has ended with the last tick."""

    def _expect_reports(self) -> None:
        self._reports = np.zeros((self._ranks.size, self._room), np.uint32)
        self._gathering = self._ranks.gather(self._reports)


class CollectiveSpoke(_MessageEnd):
    def __init__(self, ranks: Ranks, state: State, traffic: Traffic, spins: bool) -> None:
        super().__init__(ranks, state, traffic, spins)
        self._report = _buffer(self._longest_report)
        self._wake_at = 0.0

        # Workers that need the same units are sent the same buffer.
        distinct = {spans.tobytes(): spans for spans in traffic.to_workers.values()}
        self._outbox, starts, self._out_layout = _boxes(list(distinct.values()))
        self._ends: Ids = np.zeros(len(distinct), np.uint32)
        places = {need: (index, starts[index]) for index, need in enumerate(distinct)}
        self._halos = [(w, *places[spans.tobytes()]) for w, spans in traffic.to_workers.items()]
        self._sent: list[Any] = []

        senders = traffic.incoming[0]
        self._inbox, starts, self._in_layout = _boxes(list(senders.values()))
        self._receives = [
            ranks.persistent_receive(self._inbox[start:stop], sender, UNITS)
            for sender, start, stop in zip(senders, starts, starts[1:], strict=False)
        ]

    def send_report(self, report: WorkerReport, gather: int, check: Check) -> None:
        ranks = self._ranks
        ranks.start_all(self._receives)
        pack_all(*self._units, *self._out_layout, self._outbox, self._ends)
        # mpi4py accepts a memoryview several times faster than an array.
        words, ends = self._outbox.data, self._ends.tolist()
        self._sent = [ranks.send(words[start : ends[i]], w, UNITS) for w, i, start in self._halos]
        HEADER_WORDS.pack_into(self._report.data, 0, *report)
        length = HEADER + pack(*self._units, self._traffic.to_rank_0[gather], self._report[HEADER:])
        sent = [ranks.gather(self._report[: self._room])]
        if length > self._room:
            sent.append(ranks.send(self._report[self._room : length], 0, UNITS))
        self._wait(sent, check, is_long=length > self._room)  # It may have to pass others' on.

    def receive_tick(self, spans_of: Callable[[int], Spans], check: Check) -> Tick:
        self._wait(self._receives + self._sent, check)
        unpack_all(*self._units, *self._in_layout, self._inbox)
        if self._wake_at:
            time.sleep(max(self._wake_at - time.monotonic(), 0))
        ready = time.monotonic()
        self._wait([self._ranks.broadcast(self._tick[:LEAST_ROOM])], check)
        came = time.monotonic()
        self._wait(self._rest_of_tick(), check, is_long=True)
        self._room, *header = self._tick[: 1 + HEADER].tolist()
        tick = Tick._make(header)
        unpack(self._tick[1 + HEADER :], spans_of(tick.rows_sent), *self._units)
        # In real time, the tick says how long it is until the next. But if the tick was already
        # there when this rank looked, its age is unknown, and sleeping that long would keep this
        # rank late for good. It then polls for the next tick instead.
        is_fresh = tick.idle_us and came - ready > WAKE_EARLY / 4
        self._wake_at = came + tick.idle_us / 1e6 - WAKE_EARLY if is_fresh else 0.0
        return tick

    def receive_frame(self, check: Check) -> tuple[Image, int]:
        self._wait([self._ranks.broadcast(self._pixels)], check, is_long=True)
        return self._frame, int(self._first_row[0])

    def send_counts(self, counts: Ids, check: Check) -> None:
        self._wait([self._ranks.add_up(counts)], check)

    def close(self) -> None:
        while self._receives:
            self._receives.pop().Free()


def _buffer(words: int) -> Ids:
    return np.zeros(max(words, LEAST_ROOM), np.uint32)


def _boxes(spans: list[Spans]) -> tuple[Ids, list[int], tuple[Spans, Layout]]:
    """Allocate one buffer for several messages, large enough for every unit to be active.

    Return it, the word at which each message starts (and the last ends), and the layout.
    """
    starts = np.cumsum([0, *(longest_message(int(np.diff(each).sum())) for each in spans)])
    return np.zeros(starts[-1], np.uint32), starts.tolist(), lay_out(spans, starts[:-1])

"""The exchange between ranks on several hosts, in MPI's messages.

Rank 0 hands MPI one *collective* for all the workers: for the tick, the reports and the frame.
Halos go straight from one worker to the next, into persistent receives. Nothing blocks, so that
every wait has a time limit.

A collective's lengths must be agreed beforehand, but a message's depends on how many units are
active. So each gets some *room*, and whatever does not fit follows in a second message. The room
for a worker's report follows from the length of its last.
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
from bbd_mpi.distributed.routes import without
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.halo import HEADER, Layout, pack, pack_all, unpack, unpack_all
from bbd_mpi.mpi.ranks import BULK_POLLS, UNITS, Ranks
from bbd_mpi.mpi.waiting import wait_until

LEAST_ROOM = 128
"""In words. It is the room for a tick, and the least for a report."""
LONG = 2048
"""A message of more words may come in fragments, and so needs more polls."""
FEW_RANKS = 32
"""Up to so many, rank 0 scatters the tick and the frame, which reach each worker in one hop, and
each gets only what it needs. To more it broadcasts them, which MPI passes along a tree."""
WAKE_EARLY = 0.003
"""In real time, a worker wakes this many seconds before the next tick is due."""


class _MessageEnd:
    """What the two ends have in common."""

    def __init__(self, ranks: Ranks, state: State, traffic: Traffic, spins: bool) -> None:
        self._ranks, self._spins, self._traffic = ranks, spins, traffic
        self._units = state.activity, state.phase
        self._tick = _buffer(longest_message(traffic.computed[0]))
        self._are_few = ranks.size <= FEW_RANKS
        self._pixels = np.zeros(4 + 3 * math.prod(traffic.frame_shape), np.uint8)
        self._first_row = self._pixels[:4].view(np.uint32)
        self._frame = self._pixels[4:].reshape(*traffic.frame_shape, 3)

    def _frame_parts(self, rank: int) -> list[Array]:
        """Return views of the bytes that a worker needs of the frame's message."""
        rows = self._traffic.frame_rows(rank)
        return [self._pixels[:4], *(self._frame[first:stop].reshape(-1) for first, stop in rows)]

    def _next_room(self, lengths: Any, ranks: Any) -> Any:
        longest = longest_message(np.asarray(self._traffic.computed)[ranks])
        return np.maximum(np.minimum(lengths + lengths // 4, longest), LEAST_ROOM)

    def _wait(self, requests: list[Any], check: Check, *, is_long: bool = False) -> None:
        finished = self._ranks.finished
        done = (lambda: finished(requests, BULK_POLLS)) if is_long else (lambda: finished(requests))
        wait_until(done, check, spin=self._spins)

    def _rest_of_tick(self) -> Ids:
        """Return what does not fit into the tick's room, which is often nothing."""
        return self._tick[LEAST_ROOM : longest_message(int(self._tick[HEADER]))]


class CollectiveHub(_MessageEnd):
    def __init__(self, ranks: Ranks, state: State, traffic: Traffic, spins: bool) -> None:
        super().__init__(ranks, state, traffic, spins)
        workers = self._workers = np.arange(1, ranks.size)
        self._layouts = [
            lay_out([table.get(worker, NO_UNITS) for worker in workers.tolist()], workers)
            for table in traffic.incoming
        ]
        self._parts = [self._frame_parts(worker) for worker in workers.tolist() if self._are_few]
        self._rooms = np.full(len(workers), LEAST_ROOM)
        self._sending: list[Any] = []
        self._needs: dict[bytes, list[Spans]] = {}
        self._expect_reports()

    def send_tick(self, tick: Tick, spans: Spans, check: Check) -> None:
        self._tick[:HEADER] = tick
        sent = self._scatter_tick(spans) if self._are_few else self._broadcast_tick(spans)
        if not tick.flags & STOP:
            self._expect_reports()
        # MPI may move a long message only while its sender polls. If rank 0 went on to its own
        # work first, the workers would sit idle meanwhile.
        self._wait(sent, check, is_long=True)

    def _broadcast_tick(self, spans: Spans) -> list[Any]:
        pack(*self._units, spans, self._tick[HEADER:])
        parts = self._tick[:LEAST_ROOM], self._rest_of_tick()
        return [self._ranks.broadcast(part) for part in parts if part.size]

    def _scatter_tick(self, spans: Spans) -> list[Any]:
        """Send each worker only those of the units that it needs."""
        if (key := spans.tobytes()) not in self._needs:
            others = without(np.array([[0, 2**32 - 1]], np.uint32), spans.tolist()).tolist()
            wanted = (self._traffic.to_workers.get(w, NO_UNITS) for w in self._workers.tolist())
            self._needs[key] = [without(own, others) for own in wanted]
        firsts, rests = [self._tick[:0]], [self._tick[:0]]
        for own in self._needs[key]:
            pack(*self._units, own, self._tick[HEADER:])
            firsts.append(self._tick[:LEAST_ROOM].copy())
            rests.append(self._rest_of_tick().copy())
        return [self._ranks.scatter(np.concatenate(p), [*map(len, p)]) for p in (firsts, rests)]

    def receive(self, gather: int, check: Check) -> Sequence[Sequence[int]]:
        self._wait([self._gathering], check, is_long=self._rooms.max() > LONG)
        words, rooms = self._reports, self._rooms
        starts = rooms.cumsum() - rooms
        lengths = longest_message(words[starts + HEADER].astype(int))
        if (too_long := np.flatnonzero(lengths > rooms)).size:
            # Move each such report to the end, where there is room for the rest of it.
            end, rest = words.size, []
            words = np.pad(words, (0, lengths[too_long].sum()))
            for index in too_long.tolist():
                whole, room = words[end : end + lengths[index]], rooms[index]
                whole[:room] = words[starts[index] : starts[index] + room]
                rest.append(self._ranks.receive(whole[room:], index + 1, UNITS))
                starts[index], end = end, end + whole.size
            self._wait(rest, check, is_long=True)
        spans, layout = self._layouts[gather]
        layout[:, 2] = starts
        unpack_all(*self._units, spans, layout, words)
        self._rooms = self._next_room(lengths, self._workers)
        headers: list[list[int]] = words[np.add.outer(starts, np.arange(HEADER))].tolist()
        return headers

    def send_frame(self, frame: Image | None, first_row: int) -> None:
        self._first_row[0] = NO_FRAME if frame is None else first_row
        if frame is not None:
            self._frame[:] = frame
        if self._are_few:
            joined = np.concatenate([part for parts in self._parts for part in parts])
            lengths = [0, *(sum(map(len, parts)) for parts in self._parts)]
            self._sending = [self._ranks.scatter(joined, lengths)]
        else:
            self._sending = [self._ranks.broadcast(self._pixels)]

    def flush(self, check: Check) -> None:
        self._wait(self._sending, check, is_long=True)

    def receive_counts(self, check: Check) -> Array:
        counts = np.zeros(self._traffic.counts, np.uint32)
        self._wait([self._ranks.add_up(counts)], check)
        return counts

    def late(self) -> list[int]:
        return list(range(1, self._ranks.size))  # A collective does not tell whom it waits for.

    def _expect_reports(self) -> None:
        self._reports = np.zeros(self._rooms.sum(), np.uint32)
        self._gathering = self._ranks.gather(self._reports, [0, *self._rooms.tolist()])


class CollectiveSpoke(_MessageEnd):
    def __init__(self, ranks: Ranks, state: State, traffic: Traffic, spins: bool) -> None:
        super().__init__(ranks, state, traffic, spins)
        self._report = _buffer(longest_message(traffic.computed[ranks.rank]))
        self._room, self._parts = LEAST_ROOM, self._frame_parts(ranks.rank)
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
        self._wait(sent, check, is_long=length > LONG)
        self._room = int(self._next_room(length, ranks.rank))

    def receive_tick(self, spans_of: Callable[[int], Spans], check: Check) -> Tick:
        self._wait(self._receives + self._sent, check)
        unpack_all(*self._units, *self._in_layout, self._inbox)
        if self._wake_at:
            time.sleep(max(self._wake_at - time.monotonic(), 0))
        ready = time.monotonic()
        take = self._ranks.scatter if self._are_few else self._ranks.broadcast
        self._wait([take(self._tick[:LEAST_ROOM])], check)
        came = time.monotonic()
        if (rest := self._rest_of_tick()).size or self._are_few:
            self._wait([take(rest)], check, is_long=True)
        tick = Tick._make(self._tick[:HEADER].tolist())
        unpack(self._tick[HEADER:], spans_of(tick.rows_sent), *self._units)
        # In real time, the tick says how long it is until the next. But if the tick was already
        # there when this rank looked, its age is unknown, and sleeping that long would keep this
        # rank late for good. It then polls for the next tick instead.
        is_fresh = tick.idle_us and came - ready > WAKE_EARLY / 4
        self._wake_at = came + tick.idle_us / 1e6 - WAKE_EARLY if is_fresh else 0.0
        return tick

    def receive_frame(self, check: Check) -> tuple[Image, int]:
        if self._are_few:
            ends = np.cumsum([len(part) for part in self._parts])
            joined = np.empty(ends[-1], np.uint8)
            self._wait([self._ranks.scatter(joined)], check, is_long=True)
            for part, received in zip(self._parts, np.split(joined, ends[:-1]), strict=True):
                part[:] = received
        else:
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

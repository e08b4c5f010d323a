"""One rank's messages of a cycle, all packed or unpacked in one call.

A route table gives, for each peer, the units to send or to hear of. There is one table for each
value of `Tick.gather`, and the last covers the most.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bbd_mpi.arrays import Ids, Spans
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.halo import HEADER, Layout, pack_all, unpack_all
from bbd_mpi.mpi.ranks import UNITS, Ranks

Table: TypeAlias = Mapping[int, Spans]
NO_UNITS: Spans = np.empty((0, 2), np.uint32)
_HEADER = struct.Struct(f"{HEADER}I")


class Outbox:
    """Peers that need the same units are sent the same buffer."""

    def __init__(self, ranks: Ranks, state: State, tables: Sequence[Table]) -> None:
        self._ranks, self._state = ranks, state
        keys = {peer: tuple(table[peer].tobytes() for table in tables) for peer in tables[0]}
        examples = {key: peer for peer, key in keys.items()}
        self._words, starts, self._layouts = _laid_out(tables, list(examples.values()))
        self._ends: Ids = np.zeros(len(examples), np.uint32)
        places = {key: (index, starts[index]) for index, key in enumerate(examples)}
        self._messages = [(peer, *places[key]) for peer, key in keys.items()]
        # MPI takes a memoryview of bytes several times faster than an array.
        self._bytes = self._words.data.cast("B")

    def pack(self, header: tuple[int, ...], gather: int = 0) -> None:
        """Write the header and the present state. What was sent before must have gone."""
        _HEADER.pack_into(self._bytes, 0, *header, *(0,) * (HEADER - len(header)))
        state = self._state
        pack_all(state.activity, state.phase, *self._layouts[gather], self._words, self._ends)

    def send(self) -> list[Any]:
        """Start to send what is packed, in the order of the tables, and return the requests."""
        send, data, ends = self._ranks.send, self._bytes, self._ends.tolist()
        return [
            send(data[4 * start : 4 * ends[index]], peer, UNITS)
            for peer, index, start in self._messages
        ]


class Inbox:
    """`open` it before a run of cycles, and `close` it when no message is expected."""

    def __init__(self, ranks: Ranks, state: State, tables: Sequence[Table]) -> None:
        self._ranks, self._state, self._peers = ranks, state, list(tables[0])
        self._words, self._starts, self._layouts = _laid_out(tables, self._peers)
        self._bytes = self._words.data.cast("B")
        self.requests: list[Any] = []
        """One for each peer, in the order of the tables. They serve in every cycle."""

    def open(self) -> None:
        edges = [4 * start for start in self._starts]
        self.requests = [
            self._ranks.standing_receive(self._bytes[start:stop], peer, UNITS)
            for peer, start, stop in zip(self._peers, edges, edges[1:], strict=False)
        ]

    def expect(self) -> None:
        self._ranks.renew(self.requests)

    def header(self, position: int) -> tuple[int, ...]:
        """Return the header from the peer at this position in the tables."""
        return _HEADER.unpack_from(self._bytes, 4 * self._starts[position])

    def unpack(self, gather: int = 0) -> None:
        """Put the received units into the state."""
        unpack_all(self._state.activity, self._state.phase, *self._layouts[gather], self._words)

    def close(self) -> None:
        while self.requests:
            self.requests.pop().Free()


def _laid_out(
    tables: Sequence[Table], peers: list[int]
) -> tuple[Ids, list[int], list[tuple[Spans, Layout]]]:
    """Return a buffer, where each peer's message starts and the last ends, and kernels' tables."""
    rooms = [HEADER + 1 + 2 * int(np.diff(tables[-1][peer]).sum()) for peer in peers]
    starts = np.cumsum([HEADER, *rooms])
    layouts = []
    for table in tables:
        edges = np.cumsum([0, *(len(table[peer]) for peer in peers)])
        spans = np.concatenate([NO_UNITS, *(table[peer] for peer in peers)])
        layouts.append((spans, np.column_stack([edges[:-1], edges[1:], starts[:-1]])))
    return np.zeros(starts[-1], np.uint32), starts.tolist(), layouts


WATCHED, SNAPSHOT, EVERYTHING = range(3)
"""What a tick asks to hear of. Each includes the one before it."""


EXPORT, STOP = 1, 2
"""A tick's flags: send your state after the step; do not step."""


class Tick(NamedTuple):
    """The header from rank 0 that starts a cycle."""

    cycle: int = 0
    flags: int = 0
    gather: int = WATCHED
    conditions: int = 0
    """Bit i is set if the i-th of the anatomy's conditions holds."""
    rest_us: int = 0
    """No tick will come for this long."""

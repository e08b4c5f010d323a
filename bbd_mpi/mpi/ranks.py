"""Messages between the ranks of a job. Without a launcher there is one rank, and no MPI.

Nothing here blocks. A send or a receive returns one of MPI's requests, and the caller polls it.
`Sending` and `Receiving` carry *control messages*: bytes of any length, sent outside the cycle.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from bbd_mpi.mpi import supervision
from bbd_mpi.mpi.waiting import exit_after, wait_until

if TYPE_CHECKING:
    from bbd_mpi.mpi.versions import RankInfo

END_SECONDS = 30.0
"""The time limit for ending MPI."""
CONTROL, HEARTBEAT, UNITS, ARRAY, WEIGHTS = range(5)
"""MPI's tags. An empty heartbeat says "I am waiting for another rank". Any other holds the cause
of a worker's failure. UNITS are the messages of a cycle, ARRAY the parts of a checkpoint, and
WEIGHTS the live view's pictures of the weights."""
SPARE_POLLS = 3
"""MPICH takes in only one message at each poll. So n requests are polled n times, and this many
more, before they count as unfinished."""
BULK_POLLS = 200
"""The spare polls for a long message. It may come in fragments of a few kilobytes, each of which
takes a poll."""
PIECE_BYTES = 2**30
"""Open MPI counts a message's bytes in a 32-bit integer, so longer data goes in pieces."""

Bytes = TypeVar("Bytes", bound=Any)


class Ranks:
    """This process's end of the job, as `handshake.join` returns it. `Ranks()` is a job of one."""

    def __init__(self, mpi: Any = None) -> None:
        self._mpi = mpi
        self._world = mpi and mpi.COMM_WORLD
        self.rank: int = self._world.rank if mpi else 0
        self.size: int = self._world.size if mpi else 1
        self.idle = True
        """Whether the workers are waiting for a control message. If not, `leave` must abort."""
        self.rank_infos: list[RankInfo] = []
        """On rank 0 under a launcher, each rank's host and versions."""

    def send(self, buffer: Any, receiver: int, tag: int) -> Any:
        return self._world.Isend(buffer, receiver, tag)

    def send_confirmed(self, buffer: Any, receiver: int, tag: int) -> Any:
        """Send a message whose request finishes only once the receiver has taken it."""
        return self._world.Issend(buffer, receiver, tag)

    def receive(self, buffer: Any, sender: int, tag: int) -> Any:
        return self._world.Irecv(buffer, sender, tag)

    def persistent_receive(self, buffer: Any, sender: int, tag: int) -> Any:
        """Return a request that receives one message after each `start_all`. Free it at the end."""
        return self._world.Recv_init(buffer, sender, tag)

    def start_all(self, requests: list[Any]) -> None:
        self._mpi.Prequest.Startall(requests)

    def broadcast(self, buffer: Any) -> Any:
        """Send a buffer from rank 0 to all. Every rank must start the same collectives in turn."""
        return self._world.Ibcast(buffer, 0)

    def scatter(self, buffer: Any, lengths: Sequence[int] = ()) -> Any:
        """Send each worker its part of rank 0's buffer. Rank 0 gives the `lengths`, by rank."""
        buffers = (None, buffer) if self.rank else ([buffer, lengths], self._mpi.IN_PLACE)
        return self._world.Iscatterv(*buffers, 0)

    def gather(self, buffer: Any, lengths: Sequence[int] = ()) -> Any:
        """Do the reverse."""
        buffers = (buffer, None) if self.rank else (self._mpi.IN_PLACE, [buffer, lengths])
        return self._world.Igatherv(*buffers, 0)

    def add_up(self, buffer: Any) -> Any:
        """Add the other ranks' buffers to rank 0's."""
        buffers = (buffer, None) if self.rank else (self._mpi.IN_PLACE, buffer)
        return self._world.Ireduce(*buffers, self._mpi.SUM, 0)

    def finished(self, requests: list[Any], spare_polls: int = SPARE_POLLS) -> bool:
        """Poll some requests, and return whether all are complete."""
        polls = len(requests) + spare_polls
        for request in requests:  # `Testall` would go through the whole list at each poll.
            while not request.Test():
                polls -= 1
                if not polls:
                    return False
        return True

    def make_progress(self) -> None:
        """Let MPI pass on what it still holds of messages that it has called sent."""
        self._world.Iprobe(0, HEARTBEAT)

    def accept(self, sender: int, tag: int) -> tuple[bytearray, Any] | None:
        """Start to receive a message of any length, if one waits. Return its buffer and request."""
        status = self._mpi.Status()
        if not self._world.Iprobe(sender, tag, status):
            return None
        buffer = bytearray(status.Get_count(self._mpi.BYTE))
        return buffer, self.receive(buffer, sender, tag)

    def leave(self, status: int = 0) -> None:
        """End MPI. Rank 0 first tells idle workers to exit, or aborts the job if they are busy."""
        if self._mpi is None:
            return
        # Once mpirun has gone, MPI cannot end in order. The supervisor ends the other ranks.
        if supervision.is_orphan():
            os._exit(status)
        if not self.idle:
            self.abort(status)
        if self.rank == 0:
            with exit_after(END_SECONDS):
                sent = [self.send(b"", worker, CONTROL) for worker in range(1, self.size)]
                wait_until(lambda: self.finished(sent), lambda _: None, spin=False)
        self.finalize()

    def abort(self, status: int) -> NoReturn:
        """End every rank now. Nothing is cleaned up, so stop the wheels and flush first."""
        with exit_after(END_SECONDS), contextlib.suppress(Exception):
            sys.stderr.flush()
            supervision.die_with_wrapper()
            if self._mpi is not None:
                time.sleep(0.1)  # The launcher drops output that it has not yet passed on.
                self._world.Abort(status or 1)
        os._exit(status or 1)

    def finalize(self) -> None:
        """End MPI on this rank, without telling the others."""
        mpi, self._mpi = self._mpi, None
        with exit_after(END_SECONDS):
            mpi.Finalize()


def pieces(data: Bytes) -> list[Bytes]:
    """Cut a memoryview or an array of bytes into views that each fit one MPI message.

    Only the last is shorter than PIECE_BYTES, and it may be empty. That is how the receiver knows
    that it is the last.
    """
    return [data[start : start + PIECE_BYTES] for start in range(0, len(data) + 1, PIECE_BYTES)]


class Sending:
    """A control message that is being sent. It can be polled like one of MPI's own requests."""

    def __init__(self, ranks: Ranks, message: bytes, receiver: int) -> None:
        self._ranks = ranks
        self._sent = [ranks.send(piece, receiver, CONTROL) for piece in pieces(memoryview(message))]

    def Test(self) -> bool:
        return self._ranks.finished(self._sent, BULK_POLLS)


class Receiving:
    """One control message from each of some senders. Poll `complete`, and then read `messages`."""

    def __init__(self, ranks: Ranks, senders: Iterable[int], tag: int = CONTROL) -> None:
        self._ranks, self._tag = ranks, tag
        self._received: dict[int, list[bytearray]] = {sender: [] for sender in senders}
        self._under_way: dict[int, tuple[bytearray, Any]] = {}
        self.messages: dict[int, bytes] = {}

    @property
    def missing(self) -> list[int]:
        return list(self._received)

    def complete(self) -> bool:
        """Take in what has come, and return whether that is all."""
        for sender in self.missing:
            while (piece := self._next_piece(sender)) is not None:
                self._received[sender].append(piece)
                if len(piece) < PIECE_BYTES:
                    self.messages[sender] = b"".join(self._received.pop(sender))
                    break
        return not self._received

    def _next_piece(self, sender: int) -> bytearray | None:
        coming = self._under_way.pop(sender, None) or self._ranks.accept(sender, self._tag)
        if coming is None:
            return None
        buffer, request = coming
        if self._ranks.finished([request], BULK_POLLS):
            return buffer
        self._under_way[sender] = coming
        return None

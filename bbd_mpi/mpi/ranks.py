"""The processes of one job. Without a launcher there is one, and MPI is never loaded."""

import contextlib
import os
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from bbd_mpi.mpi import supervision
from bbd_mpi.mpi.launcher import launch
from bbd_mpi.mpi.waiting import exit_after, wait_until

if TYPE_CHECKING:
    from bbd_mpi.mpi.versions import RankInfo

START_SECONDS = 120.0
END_SECONDS = 30.0
CONTROL, NOTICE, UNITS, ARRAY = range(4)
"""Tags. An empty notice says "I am waiting for a neighbour"; any other holds a failure's cause."""
SPARE_POLLS = 3
"""MPICH takes in one message a poll, so a look at n requests polls n times and this many more."""
BULK_POLLS = 200
"""A long message may come in pieces of a few kilobytes, each of which takes a poll."""


class Ranks:
    """Non-blocking messages between ranks. A request is done when `finished` says so."""

    def __init__(self, mpi: Any = None) -> None:
        self._mpi = mpi
        self._world = mpi and mpi.COMM_WORLD
        self.rank: int = self._world.rank if mpi else 0
        self.size: int = self._world.size if mpi else 1
        self.in_step = True
        """False while other ranks may be in the middle of something, and cannot be dismissed."""
        self.members: list[RankInfo] = []
        """On rank 0 under a launcher, each rank's host and versions."""

    @classmethod
    def join(cls, *, threads: bool = False, mixed: bool = False) -> "Ranks":
        """Start MPI if a launcher started this process. With `threads`, any thread may use it.

        Unless `mixed`, ranks whose versions differ are dismissed, and rank 0 raises InputError.
        """
        launched = launch()
        if launched is None:
            supervision.start_guardian([supervision.this_process()])  # This may be `mpirun -n 1`.
            return cls()
        import mpi4py

        from bbd_mpi.mpi.handshake import shake_hands
        from bbd_mpi.mpi.versions import this_member

        mpi4py.rc.thread_level = "multiple" if threads else "funneled"
        mpi4py.rc.finalize = False
        os.environ.setdefault("UCX_DEBUG_SIGNO", "0")  # Or UCX takes SIGHUP for its debugging.
        with exit_after(START_SECONDS):
            try:
                from mpi4py import MPI
            except (ImportError, RuntimeError) as error:
                raise launched.refusal(
                    f"No MPI library could be loaded ({str(error).splitlines()[0]}). "
                    'Load your MPI, or in a clone of bbd-mpi run: pip install ".[mpich]"'
                ) from None
            member = this_member()
            ranks, joined = cls(MPI), [MPI.COMM_WORLD.Ibarrier()]
            wait_until(lambda: ranks.finished(joined), lambda _: None, spin=False)
        _unlink_shared_memory()
        if ranks.size < launched.least_size:
            ranks._finalize()
            count = launched.size or f"At least {launched.least_size}"
            raise launched.refusal(
                f"{count} processes were launched, but MPI joined only {ranks.size}. "
                "Use the mpirun of the MPI that mpi4py loads, or srun --mpi=pmi2 "
                "(--mpi=pmix for Open MPI)."
            )
        ranks.members = shake_hands(ranks, member, mixed=mixed)
        if ranks.rank == 0:
            supervision.start_guardian([member.process for member in ranks.members])
        return ranks

    def send(self, buffer: Any, receiver: int, tag: int) -> Any:
        return self._world.Isend(buffer, receiver, tag)

    def hand_over(self, buffer: Any, receiver: int, tag: int) -> Any:
        """Send a message whose request finishes only once the receiver has taken it."""
        return self._world.Issend(buffer, receiver, tag)

    def receive(self, buffer: Any, sender: int, tag: int) -> Any:
        return self._world.Irecv(buffer, sender, tag)

    def standing_receive(self, buffer: Any, sender: int, tag: int) -> Any:
        """Return a request that receives one message after each `renew`. Free it at the end."""
        return self._world.Recv_init(buffer, sender, tag)

    def renew(self, requests: list[Any]) -> None:
        self._mpi.Prequest.Startall(requests)

    def finished(self, requests: list[Any], spare_polls: int = SPARE_POLLS) -> bool:
        polls = len(requests) + spare_polls
        for request in requests:  # `Testall` would go through the whole list at each poll.
            while not request.Test():
                polls -= 1
                if not polls:
                    return False
        return True

    def newly_finished(self, requests: list[Any]) -> list[int]:
        """Return the positions of the requests that have finished since the last call."""
        test, found, spare = self._mpi.Request.Testsome, [], SPARE_POLLS
        while spare and (positions := test(requests)) is not None:
            found += positions
            spare -= not positions
        return found

    def accept(self, sender: int, tag: int) -> tuple[bytearray, Any] | None:
        """Start to receive a message of any length, if one waits. Return its buffer and request."""
        status = self._mpi.Status()
        if not self._world.Iprobe(sender, tag, status):
            return None
        buffer = bytearray(status.Get_count(self._mpi.BYTE))
        return buffer, self.receive(buffer, sender, tag)

    def leave(self, status: int = 0) -> None:
        """End MPI. Rank 0 first dismisses the others with an empty letter, or aborts them."""
        if self._mpi is None:
            return
        if supervision.is_orphan():  # MPI cannot end without mpirun. The guardian ends the others.
            os._exit(status)
        if not self.in_step:
            self.abort(status)
        if self.rank == 0:
            with exit_after(END_SECONDS):
                sent = [self.send(b"", worker, CONTROL) for worker in range(1, self.size)]
                wait_until(lambda: self.finished(sent), lambda _: None, spin=False)
        self._finalize()

    def abort(self, status: int) -> NoReturn:
        """End every rank now. Nothing is cleaned up, so stop the wheels and flush first."""
        with exit_after(END_SECONDS), contextlib.suppress(Exception):
            sys.stderr.flush()
            supervision.die_with_wrapper()
            if self._mpi is not None:
                time.sleep(0.1)  # The launcher drops output that it has not yet passed on.
                self._world.Abort(status or 1)
        os._exit(status or 1)

    def _finalize(self) -> None:
        mpi, self._mpi = self._mpi, None
        with exit_after(END_SECONDS):
            mpi.Finalize()


def _unlink_shared_memory() -> None:
    """Unlink this job's shared memory, now mapped by all, which MPICH leaves behind if killed."""
    with contextlib.suppress(OSError):
        for line in os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines():
            if "/dev/shm/mpich_" in line:
                Path(line.split()[5]).unlink(missing_ok=True)


# JOINED: Send and collect messages of any length.
# JOINED: Open MPI counts a message's bytes in a 32-bit integer, so a long one travels in pieces. The last
# JOINED: piece is the only one that is shorter than PIECE_BYTES, and so it may be empty.

PIECE_BYTES = 2**30

Bytes = TypeVar("Bytes", bound=Any)


def pieces(data: Bytes) -> list[Bytes]:
    """Cut a memoryview or an array of bytes into views that each fit one message."""
    return [data[start : start + PIECE_BYTES] for start in range(0, len(data) + 1, PIECE_BYTES)]


class Sending:
    """A letter on its way. `Ranks.finished` takes it as it takes one of MPI's own requests."""

    def __init__(self, ranks: Ranks, letter: bytes, receiver: int) -> None:
        self._ranks = ranks
        self._sent = [ranks.send(piece, receiver, CONTROL) for piece in pieces(memoryview(letter))]

    def Test(self) -> bool:
        return self._ranks.finished(self._sent, BULK_POLLS)


class Receiving:
    """One message from each of some senders."""

    def __init__(self, ranks: Ranks, senders: Iterable[int], tag: int = CONTROL) -> None:
        self._ranks, self._tag = ranks, tag
        self._received: dict[int, list[bytearray]] = {sender: [] for sender in senders}
        self._under_way: dict[int, tuple[bytearray, Any]] = {}
        self.letters: dict[int, bytes] = {}

    @property
    def missing(self) -> list[int]:
        return list(self._received)

    def complete(self) -> bool:
        """Take in what has come, and return whether that is all."""
        for sender in self.missing:
            while (piece := self._next_piece(sender)) is not None:
                self._received[sender].append(piece)
                if len(piece) < PIECE_BYTES:
                    self.letters[sender] = b"".join(self._received.pop(sender))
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

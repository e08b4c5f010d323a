"""A worker's side of the cycle, and of each thing that rank 0 can ask for."""

import contextlib
import gc
import time
from collections.abc import Callable
from typing import Any

import msgspec

from bbd_mpi import npz
from bbd_mpi.arrays import Array
from bbd_mpi.distributed.gather import as_messages, listing
from bbd_mpi.distributed.halo import EXPORT, STOP, Tick
from bbd_mpi.distributed.local_brain import BrainSpec, LocalBrain, warm_up
from bbd_mpi.errors import RunError
from bbd_mpi.mpi.machine import peak_rss_mb, this_machine
from bbd_mpi.mpi.ranks import ARRAY, BULK_POLLS, NOTICE, Ranks, Sending
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.mpi.wakeup import Waker, WakeupSocket
from bbd_mpi.signals import StopRequest

EXTRA_PATIENCE = 2.5
"""Workers wait this many seconds longer than rank 0, which can say more about a silent rank."""
WAKE_EARLY = 0.003
DOZE_SECONDS = 0.02
"""A worker that rank 0 will ring for sleeps this long before it begins to poll."""


class Worker:
    def __init__(self, ranks: Ranks, stop: StopRequest) -> None:
        self._ranks, self._stop = ranks, stop
        self._patience, self._spin = SETUP_SECONDS, False
        self._notice: list[Any] = []
        self._halos: list[Any] = []
        """The requests, to send and to receive, that a stalled neighbour could hold up."""
        self._bell = WakeupSocket()

    def obey(self, letter: bytes) -> None:
        """Do what a letter asks, and answer it."""
        (order, details), arrays = npz.decode(letter)
        if order == "survey":
            with contextlib.suppress(AttributeError):
                del self._share, self._exported  # An earlier job's memory is free for this one.
            self._answer(npz.encode((this_machine(), self._bell.address)))
        elif order == "build":
            self._build(msgspec.convert(details, BrainSpec))
        elif order == "restore":
            self._share.brain.restore(arrays)
            self._answer(npz.encode(None))
        elif order == "export":
            self._export()
        else:
            start = msgspec.convert(details, WaitPolicy)
            self._spin = start.spin[self._ranks.rank]
            with contextlib.closing(Waker([start.bell])) as leader:
                self._cycles(leader, ring=not start.spin[0])
            self._patience, self._spin = SETUP_SECONDS, False

    def _build(self, job: BrainSpec) -> None:
        self._job = job
        self._exported: dict[str, Array] = {}
        self._share = LocalBrain(job, self._ranks.rank, self._ranks.size)
        warm_up(self._share.brain.model)
        self._answer(npz.encode(self._share.wiring()))

    def _cycles(self, leader: Waker, *, ring: bool) -> None:
        """Send, hear and step. The first messages hold the state as it is, and say "ready"."""
        ranks, share = self._ranks, self._share
        inbox, outbox = share.boxes(ranks)
        inbox.open()
        halos, doze = inbox.requests[1:], len(leader) > 0 and not self._spin
        tick, busy, wake = Tick(), 0.0, 0.0
        gc.freeze()
        while True:
            inbox.expect()
            outbox.pack((int(busy * 1e6) % 2**32, self._stop.signal), tick.gather)
            sent = outbox.send()
            if ring:
                leader.ring()
            self._halos = halos + sent
            if tick.flags & EXPORT:
                self._export()
            if wake:
                self._wait(self._halos, self._look_for_neighbours)
                time.sleep(max(wake - time.monotonic(), 0))
            ready = time.monotonic()
            # Rank 0 ticks only when all have sent their halos, so one ring serves for them too.
            if doze and ranks.finished(sent):
                self._bell.sleep(DOZE_SECONDS)
            self._wait(inbox.requests + sent, self._look_for_neighbours)
            began = time.monotonic()
            self._patience = self._job.patience + EXTRA_PATIENCE
            tick = Tick(*inbox.header(0))
            if tick.flags & STOP:
                break
            inbox.unpack()
            share.step(tick)
            busy = time.monotonic() - began
            # A tick that was already waiting is of unknown age, and resting by it would keep this
            # rank late. Polling for the next one puts it back in step.
            in_step = tick.rest_us and began - ready > WAKE_EARLY / 4
            wake = began + tick.rest_us / 1e6 - WAKE_EARLY if in_step else 0.0
        inbox.unpack()
        inbox.close()
        self._wait(self._notice, self._look_for_leader)  # MPI cannot end with a message unread.
        self._export()

    def _export(self) -> None:
        ranks = self._ranks
        arrays = self._exported = self._share.brain.export(self._exported)
        self._answer(npz.encode((peak_rss_mb(), listing(arrays))))
        sent = [
            ranks.send(part, 0, ARRAY) for each in arrays.values() for part in as_messages(each)
        ]
        wait_until(lambda: ranks.finished(sent, BULK_POLLS), self._look_for_leader, spin=self._spin)

    def _answer(self, letter: bytes) -> None:
        self._wait([Sending(self._ranks, letter, 0)], self._look_for_leader)

    def _wait(self, requests: list[Any], look: Callable[[float], None]) -> None:
        finished = self._ranks.finished
        if not finished(requests):
            wait_until(lambda: finished(requests), look, spin=self._spin, sleep=self._bell.sleep)

    def _look_for_leader(self, waited: float) -> None:
        if waited > self._patience:
            raise RunError(
                f"rank 0 (the body and the senses) was silent for {waited:.1f} s, so rank "
                f"{self._ranks.rank} ends the job. Resume the run from its last checkpoint."
            )

    def _look_for_neighbours(self, waited: float) -> None:
        """Tell rank 0 that this rank is alive, so that it blames the one that is not."""
        self._look_for_leader(waited)
        if not self._ranks.finished(self._halos) and self._ranks.finished(self._notice):
            self._notice = [self._ranks.hand_over(b"", 0, NOTICE)]


class WaitPolicy(msgspec.Struct, frozen=True):
    """How the workers are to wait in their loop."""

    bell: str
    """The address of rank 0's."""
    spin: list[bool]
    """By rank: whether to poll without sleeping."""

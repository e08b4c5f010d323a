"""Use the ranks of a job as a pool of workers for independent tasks, such as a sweep's subjects.

`mpi4py.futures` hands out the tasks, but would wait for ever for a rank that has died. So a thread
on each rank also exchanges heartbeats with rank 0. They show who is alive, and spread a Ctrl-C.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from bbd_mpi.errors import InputError, RunError
from bbd_mpi.mpi.ranks import CONTROL, END_SECONDS, Ranks
from bbd_mpi.mpi.waiting import Stopwatch, exit_after, wait_until

SILENCE_SECONDS = 30.0
"""A rank that sends no heartbeat for this long counts as lost."""
BEAT_SECONDS = 0.25
_TAG = 100


class Stop(Protocol):
    signal: int
    """The signal that asked to stop, or 0."""


class Heartbeat:
    """A thread that exchanges heartbeats with some peers, and passes on any signal to stop."""

    def __init__(
        self, ranks: Ranks, peers: Iterable[int], stop: Stop, on_loss: Callable[[str], object]
    ) -> None:
        """That thread calls `on_loss`, with the cause, for each peer that is lost."""
        self._ranks, self._stop, self._on_loss = ranks, stop, on_loss
        self._last_heard = dict.fromkeys(peers, 0.0)
        self._receives: dict[int, tuple[bytearray, Any]] = {}
        self._sends: dict[int, Any] = {}
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="heartbeat", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Return once every peer has closed too, so that no heartbeat is left unreceived."""
        self._closing = True
        self._thread.join()

    def _work(self) -> None:
        stopwatch, still_to_tell = Stopwatch(), set(self._last_heard)
        try:
            while self._last_heard or still_to_tell:
                closing, now = self._closing, stopwatch.read()
                for peer in list(still_to_tell):
                    if self._send_beat(peer, last=closing) and closing:
                        still_to_tell.remove(peer)
                for peer in list(self._last_heard):
                    self._receive_beats(peer, now)
                    if now - self._last_heard.get(peer, now) > SILENCE_SECONDS:
                        del self._last_heard[peer]
                        still_to_tell.discard(peer)
                        self._on_loss(f"rank {peer} was silent for {SILENCE_SECONDS:.0f} s")
                time.sleep(BEAT_SECONDS / 10 if closing else BEAT_SECONDS)
        except RuntimeError as error:  # As MPI raises when a connection breaks.
            self._on_loss(f"rank {self._ranks.rank} lost touch with another ({error})")

    def _send_beat(self, peer: int, *, last: bool) -> bool:
        """Send a beat, unless the one before is still under way."""
        if peer in self._sends and not self._ranks.finished([self._sends[peer]]):
            return False
        self._sends[peer] = self._ranks.send(bytes([self._stop.signal, last]), peer, _TAG)
        return True

    def _receive_beats(self, peer: int, now: float) -> None:
        while peer in self._last_heard:
            if peer not in self._receives:
                beat = bytearray(2)
                self._receives[peer] = beat, self._ranks.receive(beat, peer, _TAG)
            if not self._ranks.finished([self._receives[peer][1]]):
                return
            signal, last = self._receives.pop(peer)[0]
            if signal and not self._stop.signal:
                self._stop.signal = signal
            self._last_heard[peer] = now
            if last:
                del self._last_heard[peer]


INVITATION = b"pool"
"""The control message that a worker answers by calling `work`."""
_POLL_SECONDS = 0.05

T = TypeVar("T")
_stop: Stop
"""On a worker, the request to stop that each of its tasks is given."""


class Pool:
    """Rank 0's side of the pool.

    A task must be a top-level function, so that workers can import it. Its first argument is the
    `Stop` of the rank that runs it.
    """

    def __init__(self, executor: Any, workers: int, losses: list[str]) -> None:
        self._executor, self.workers = executor, workers
        self.losses = losses
        """A sentence for each rank that has been lost. Its task will never be done."""

    def submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        future: Future[T] = self._executor.submit(_call, task, *arguments)
        return future

    def on_each(self, task: Callable[..., T], *arguments: object) -> list[T]:
        """Run a task once on every worker, and return the results by rank. All must be idle."""
        futures = [self.submit(_together, task, *arguments) for _ in range(self.workers)]
        wait_until(lambda: all(f.done() for f in futures), lambda _: self.check(), spin=False)
        by_rank = dict(future.result() for future in futures)
        return [by_rank[rank] for rank in sorted(by_rank)]

    def check(self) -> None:
        if self.losses:
            raise RunError(f"{self.losses[0]}, so the job ends.")


@contextlib.contextmanager
def open_pool(ranks: Ranks, stop: Stop) -> Iterator[Pool]:
    """Make the waiting workers a pool. Afterwards they wait again, unless one has been lost."""
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    if MPI.Query_thread() < MPI.THREAD_MULTIPLE:
        raise InputError(
            "This MPI does not provide MPI_THREAD_MULTIPLE, which a sweep under mpirun needs. "
            'Leave out mpirun, or in a clone of bbd-mpi run: pip install ".[mpich]"'
        )
    workers = range(1, ranks.size)
    losses: list[str] = []
    ranks.idle = False
    with exit_after(END_SECONDS):
        sent = [ranks.send(INVITATION, worker, CONTROL) for worker in workers]
        wait_until(lambda: ranks.finished(sent), lambda _: None, spin=False)
    heartbeat = Heartbeat(ranks, workers, stop, losses.append)
    # Not `with`: leaving that waits for every task, even for a lost rank's.
    executor: Any = MPICommExecutor(backoff=_POLL_SECONDS).__enter__()
    try:
        yield Pool(executor, len(workers), losses)
    finally:
        if not losses:
            with exit_after(END_SECONDS):
                executor.shutdown()
                heartbeat.close()
            ranks.idle = not losses


def work(ranks: Ranks, stop: Stop) -> None:
    """Run rank 0's tasks until it closes the pool. If rank 0 is lost, end the job."""
    from mpi4py.futures import MPICommExecutor

    def give_up(cause: str) -> None:
        print(f"bbd-mpi: {cause}, so the job ends.", file=sys.stderr)
        ranks.abort(1)

    global _stop
    _stop = stop
    heartbeat = Heartbeat(ranks, [0], stop, give_up)
    with MPICommExecutor():
        pass
    heartbeat.close()


def _call(task: Callable[..., T], *arguments: object) -> T:
    return task(_stop, *arguments)


def _together(stop: Stop, task: Callable[..., T], *arguments: object) -> tuple[int, T]:
    """Run a task once all workers have begun it. That keeps any of them from getting it twice."""
    from mpi4py.futures import get_comm_workers

    workers = get_comm_workers()
    wait_until(workers.Ibarrier().Test, lambda _: None, spin=False)
    return workers.rank, task(stop, *arguments)

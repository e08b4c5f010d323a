"""The ranks of a job as a pool of `mpi4py.futures`, for tasks that do not talk to each other."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from bbd_mpi.errors import InputError, RunError
from bbd_mpi.parallel.pulse import Pulse, Stop
from bbd_mpi.parallel.ranks import END_SECONDS, LETTER, Ranks
from bbd_mpi.parallel.waiting import exit_after, wait_until

INVITATION = b"pool"
"""The letter that a worker answers by calling `work`."""
_POLL_SECONDS = 0.05

T = TypeVar("T")
_stop: Stop
"""On a worker, what its tasks are handed."""


class Pool:
    """Rank 0's side. A task is a module's function, whose first argument is its rank's `Stop`."""

    def __init__(self, executor: Any, workers: int, losses: list[str]) -> None:
        self._executor, self.workers = executor, workers
        self.losses = losses
        """Why each rank that has been given up was. Its task will never be done."""

    def submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        future: Future[T] = self._executor.submit(_call, task, *arguments)
        return future

    def on_each(self, task: Callable[..., T], *arguments: object) -> list[T]:
        """Run a task once on every worker, while none has another, and return results by rank."""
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
    ranks.in_step = False
    with exit_after(END_SECONDS):
        sent = [ranks.send(INVITATION, worker, LETTER) for worker in workers]
        wait_until(lambda: ranks.finished(sent), lambda _: None, spin=False)
    pulse = Pulse(ranks, workers, stop, losses.append)
    # Not `with`: leaving that waits for every task, even for a lost rank's.
    executor: Any = MPICommExecutor(backoff=_POLL_SECONDS).__enter__()
    try:
        yield Pool(executor, len(workers), losses)
    finally:
        if not losses:
            with exit_after(END_SECONDS):
                executor.shutdown()
                pulse.close()
            ranks.in_step = not losses


def work(ranks: Ranks, stop: Stop) -> None:
    """Run rank 0's tasks until it closes the pool. If rank 0 is lost, end the job."""
    from mpi4py.futures import MPICommExecutor

    def give_up(cause: str) -> None:
        print(f"bbd-mpi: {cause}, so the job ends.", file=sys.stderr)
        ranks.abort(1)

    global _stop
    _stop = stop
    pulse = Pulse(ranks, [0], stop, give_up)
    with MPICommExecutor():
        pass
    pulse.close()


def _call(task: Callable[..., T], *arguments: object) -> T:
    return task(_stop, *arguments)


def _together(stop: Stop, task: Callable[..., T], *arguments: object) -> tuple[int, T]:
    """No worker ends this before all have begun it, so none can be given it twice."""
    from mpi4py.futures import get_comm_workers

    workers = get_comm_workers()
    wait_until(workers.Ibarrier().Test, lambda _: None, spin=False)
    return workers.rank, task(stop, *arguments)

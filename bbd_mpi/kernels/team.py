"""Threads within a rank: a team shares out chains of kernels that do not depend on each other.

The caller posts some *tasks*, may do other work, and then takes those that the *helper* threads
have left. It never waits for a helper that has not begun one. A cycle may last a quarter of a
millisecond, so helpers poll for work, in machine code. One that long finds none goes to sleep.
"""

import threading
import time
from collections.abc import Iterable

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.kernels.atomics import fetch_add, peek, replace_if, yield_core
from bbd_mpi.kernels.chain import Chain, follow, word_at
from bbd_mpi.kernels.jit import bound, inlined, kernel, unlocked

POLLS = 20_000
"""A helper goes to sleep after so many polls in vain, which take about ten milliseconds."""
_UNCLAIMED, _UNFINISHED, _TASKS, _FAILURES, _RESTING = range(0, 40, 8)
"""The entries of the *board* that the threads share, each in a cache line of its own. `_TASKS` is
the address of the tasks' addresses."""


class Tasks:
    """Chains that may run at the same time. They are begun in this order."""

    def __init__(self, chains: Iterable[Chain]) -> None:
        self.chains = list(chains)
        self._addresses = np.array([chain.address for chain in self.chains[::-1]], np.int64)
        self.address = self._addresses.ctypes.data if self._addresses.all() else 0


class Team:
    """The calling thread and its helpers. `close` it, unless it is of one thread."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._tasks: Tasks | None = None
        self._board = np.zeros(_RESTING + 1, np.int64)
        self._asleep: list[threading.Event] = []
        self._helpers: list[threading.Thread] = []
        self._closed = False
        if threads > 1:
            self._finish, self._help = bound(_finish, self._board), bound(_help, self._board)
            self._post = bound(_post, self._board, 0, 0).func
        for _ in range(threads - 1):
            self._helpers.append(threading.Thread(target=self._serve, name="helper", daemon=True))
            self._helpers[-1].start()

    @property
    def resting(self) -> bool:
        """While this is set, the helpers sleep and the caller does every task."""
        return bool(self._board[_RESTING])

    @resting.setter
    def resting(self, value: bool) -> None:
        self._board[_RESTING] = value

    def start(self, tasks: Tasks) -> None:
        """Let the helpers begin. Until `finish`, touch nothing that the tasks use."""
        self._tasks = tasks
        if self._helpers and tasks.address:
            self._post(self._board, tasks.address, len(tasks.chains))
            if self._asleep and not self.resting:
                self._wake()

    def finish(self) -> None:
        """Return when the tasks that were started are all done."""
        if (tasks := self._tasks) is None:
            return
        if not (self._helpers and tasks.address):
            self._tasks = None
            for chain in tasks.chains:
                chain()
            return
        succeeded, self._tasks = self._finish(), None
        if not succeeded:
            raise tasks.chains[0].failure()

    def close(self) -> None:
        """End the helpers, once any tasks are done. The caller can go on alone."""
        if self._helpers:
            self._finish()
        self._tasks, self._closed, self.resting = None, True, True
        while self._helpers:
            self._wake()
            self._helpers[-1].join(0.01)
            self._helpers = [helper for helper in self._helpers if helper.is_alive()]

    def _wake(self) -> None:
        while self._asleep:
            self._asleep.pop().set()
        time.sleep(0)  # A helper needs the GIL to get going.

    def _serve(self) -> None:
        while not self._closed:
            self._asleep.append(woken := threading.Event())
            woken.wait()
            self._help()


@kernel
def _post(board: Array, address: int, count: int) -> None:
    board[_TASKS] = address
    fetch_add(board, _UNFINISHED, count)
    fetch_add(board, _UNCLAIMED, count)


@inlined
def _take_task(board: Array) -> bool:
    """Do a task, or return False if none is left."""
    left = peek(board, _UNCLAIMED)
    if not left:
        return False
    if replace_if(board, _UNCLAIMED, left, left - 1):  # Else another thread was quicker.
        if not follow(word_at(peek(board, _TASKS) + 8 * (left - 1))):
            fetch_add(board, _FAILURES, 1)
        fetch_add(board, _UNFINISHED, -1)
    return True


@unlocked
def _finish(board: Array) -> bool:
    while peek(board, _UNFINISHED):
        if not _take_task(board):
            yield_core()
    return not peek(board, _FAILURES)


@unlocked
def _help(board: Array) -> None:
    polls = 0
    while polls < POLLS and not peek(board, _RESTING):
        polls = 0 if _take_task(board) else polls + 1
        if polls:
            yield_core()

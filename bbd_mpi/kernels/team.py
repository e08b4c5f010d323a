"""Threads within a rank: a team shares out chains of kernels that do not depend on each other.

The caller posts some *tasks*, may do other work, and then takes those that the *helper* threads
have left. It never waits for a helper that has not begun one. A cycle may last a quarter of a
millisecond, so helpers poll for work, in machine code. One that long finds none goes to sleep.

The caller starts with the first task, and each helper goes backwards from a place of its own. So
each does much the same ones in every cycle, and finds their data in its own core's cache.
"""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.kernels.atomics import fetch_add, peek, replace_if, yield_core
from bbd_mpi.kernels.chain import Chain, follow, word_at
from bbd_mpi.kernels.jit import bound, inlined, kernel, unlocked

POLLS = 20_000
"""A helper goes to sleep after so many polls in vain, which take about ten milliseconds."""
_ROUND, _TASKS, _COUNT, _FAILURES, _RESTING = range(5)
"""The entries of the *board* that the threads share. `_ROUND` counts the times that tasks have been
posted, and `_TASKS` is the address of the present ones' addresses."""
_CLAIMS, MOST_TASKS = 8, 4096
"""After those the board has an entry for each task, which says how far that has got."""
_DONE, _POSTED, _CLAIMED = range(3)


class Tasks:
    """Chains that may run at the same time."""

    def __init__(self, chains: Iterable[Chain]) -> None:
        self.chains = list(chains)
        self._addresses = np.array([chain.address for chain in self.chains], np.int64)
        can_share = self._addresses.all() and len(self.chains) <= MOST_TASKS
        self.address = self._addresses.ctypes.data if can_share else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Tasks, (self.chains,)


class Team:
    """The calling thread and its helpers. `close` it, unless it is of one thread."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._tasks: Tasks | None = None
        self._done = 0
        """How many of the tasks a caller without helpers has done."""
        self._board = np.zeros(_CLAIMS + MOST_TASKS, np.int64)
        self._asleep: list[threading.Event] = []
        self._helpers: list[threading.Thread] = []
        self._closed = False
        if threads > 1:
            self._finish = bound(_finish, self._board, 0).func
            self._post = bound(_post, self._board, 0, 0).func
        for helper in range(threads - 1):
            work = bound(_help, self._board, helper / threads)
            self._helpers.append(threading.Thread(None, self._serve, "helper", [work], daemon=True))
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
        self._tasks, self._done = tasks, 0
        if self._helpers and tasks.address:
            self._post(self._board, tasks.address, len(tasks.chains))
            if self._asleep and not self.resting:
                self._wake()

    def finish(self, count: int | None = None) -> None:
        """Return when the tasks that were started are all done, or the first `count` of them."""
        if (tasks := self._tasks) is None:
            return
        if count is None:
            count, self._tasks = len(tasks.chains), None
        if not (self._helpers and tasks.address):
            left, self._done = tasks.chains[self._done : count], count
            for chain in left:
                chain()
        elif not self._finish(self._board, count):
            raise tasks.chains[0].failure()

    def close(self) -> None:
        """End the helpers, once any tasks are done. The caller can go on alone."""
        if self._helpers:
            self._finish(self._board, self._board[_COUNT])
        self._tasks, self._closed, self.resting = None, True, True
        while self._helpers:
            self._wake()
            self._helpers[-1].join(0.01)
            self._helpers = [helper for helper in self._helpers if helper.is_alive()]

    def _wake(self) -> None:
        while self._asleep:
            self._asleep.pop().set()
        time.sleep(0)  # A helper needs the GIL to get going.

    def _serve(self, work: Callable[[], None]) -> None:
        while not self._closed:
            self._asleep.append(woken := threading.Event())
            woken.wait()
            work()


@kernel
def _post(board: Array, address: int, count: int) -> None:
    board[_TASKS], board[_COUNT] = address, count
    for task in range(count):
        replace_if(board, _CLAIMS + task, _DONE, _POSTED)
    fetch_add(board, _ROUND, 1)


@inlined
def _do_unless_claimed(board: Array, task: int) -> None:
    claim = _CLAIMS + task
    if peek(board, claim) == _POSTED and replace_if(board, claim, _POSTED, _CLAIMED):
        if not follow(word_at(peek(board, _TASKS) + 8 * task)):
            fetch_add(board, _FAILURES, 1)
        replace_if(board, claim, _CLAIMED, _DONE)


@unlocked
def _finish(board: Array, count: int) -> bool:
    for task in range(count):
        _do_unless_claimed(board, task)
    for task in range(count):
        while peek(board, _CLAIMS + task) != _DONE:
            yield_core()
    return not peek(board, _FAILURES)


@unlocked
def _help(board: Array, start: float) -> None:
    polls, seen = 0, -1
    while polls < POLLS and not peek(board, _RESTING):
        if peek(board, _ROUND) == seen:
            polls += 1
            yield_core()
        else:
            polls, seen = 0, peek(board, _ROUND)
            count = peek(board, _COUNT)
            for turn in range(count):
                _do_unless_claimed(board, count - 1 - (int(start * count) + turn) % count)

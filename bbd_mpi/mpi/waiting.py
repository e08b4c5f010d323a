"""Wait for other ranks with a time limit, and without starving those that share a core.

MPI's blocking calls have no time limit, so every wait here polls. But polling takes a core from the
ranks that have work to do. Yielding hardly helps: MPICH puts each rank in a session of its own, and
Linux shares time between sessions first. So a rank that shares its core sleeps between polls.
"""

import contextlib
import faulthandler
import os
import time
from collections.abc import Callable, Iterator

SETUP_SECONDS = 600.0
"""The limit on waits outside the cycle: for compiling, wiring, and writing the last files."""
SPIN_SECONDS = 0.004
"""To *spin* is to poll without sleeping, which reacts soonest. A wait that spins does so for this
long, and then sleeps between polls."""
CHECK_SECONDS = 0.05
"""A long wait calls its `check` this often."""


class Stopwatch:
    """Counts only the time in which this process could run.

    A job that is suspended, as by Ctrl-Z, therefore does not time out when it goes on.
    """

    def __init__(self, seconds: float = 0.0) -> None:
        self._last = time.monotonic()
        self._seconds = seconds

    def read(self) -> float:
        """Return the seconds counted. A gap between readings counts as at most half a second."""
        now = time.monotonic()
        self._seconds += min(now - self._last, 0.5)
        self._last = now
        return self._seconds


def wait_until(done: Callable[[], bool], check: Callable[[float], None], *, spin: bool) -> None:
    """Poll `done` until it is true. `check` is given the seconds waited, and raises to give up."""
    if done():
        return
    stopwatch, next_check = Stopwatch(), CHECK_SECONDS
    while not done():
        waited = stopwatch.read()
        if spin and waited < SPIN_SECONDS:
            os.sched_yield()
            continue
        time.sleep(min(max(waited / 16, 0.0002), 0.02))
        if waited >= next_check:
            check(waited)
            next_check = waited + CHECK_SECONDS


@contextlib.contextmanager
def exit_after(seconds: float) -> Iterator[None]:
    """Put a time limit on a call that cannot be polled. Past it, print the stack and exit."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()

"""Wait with a deadline, and without starving other ranks of a shared core."""

import contextlib
import faulthandler
import os
import time
from collections.abc import Callable, Iterator

SETUP_SECONDS = 600.0
"""The limit on waits outside the cycle: for compiling, wiring, and writing the last files."""
SPIN_SECONDS = 0.004
"""A wait yields its core for this long, which is quickest, and then sleeps, which is cheapest."""
LOOK_SECONDS = 0.05


class Stopwatch:
    """Counts the time in which this process could run, so suspending a whole job is harmless."""

    def __init__(self) -> None:
        self._last = time.monotonic()
        self._seconds = 0.0

    def read(self) -> float:
        """Return the seconds counted. A gap between readings counts as at most half a second."""
        now = time.monotonic()
        self._seconds += min(now - self._last, 0.5)
        self._last = now
        return self._seconds


def wait_until(
    done: Callable[[], bool],
    look: Callable[[float], None],
    *,
    spin: bool,
    sleep: Callable[[float], None] = time.sleep,
) -> None:
    """Poll `done`. Now and then `look` is told the seconds waited; it raises to give up."""
    if done():
        return
    stopwatch, next_look = Stopwatch(), LOOK_SECONDS
    while not done():
        waited = stopwatch.read()
        if spin and waited < SPIN_SECONDS:
            os.sched_yield()
            continue
        sleep(min(max(waited / 16, 0.0002), 0.02))
        if waited >= next_look:
            look(waited)
            next_look = waited + LOOK_SECONDS


@contextlib.contextmanager
def exit_after(seconds: float) -> Iterator[None]:
    """Bound a call that cannot be polled: past the limit, show where it stands and exit."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()

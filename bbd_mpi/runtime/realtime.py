"""A thread on rank 0 that acts when cycles stop coming, whichever rank is to blame."""

import threading
import time
import traceback
from collections.abc import Callable

from bbd_mpi.mpi.waiting import Stopwatch

# JOINED: Start cycles at absolute deadlines on a monotonic clock.


class Pacer:
    """Keeps a period without drift. After an overrun it starts afresh, and never catches up."""

    def __init__(
        self,
        period: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period, self._clock, self._sleep = period, clock, sleep
        self._deadline = clock() + period

    def remaining(self) -> float:
        """Return the seconds until the next cycle is due; below 0, this one has overrun."""
        return self._deadline - self._clock()

    def rest(self) -> None:
        """Sleep until the next cycle is due."""
        slack = self.remaining()
        if slack > 0:
            self._sleep(slack)
        # Waking far too late, as after a suspension, must not shorten the next cycle either.
        if slack <= 0 or self.remaining() < -self._period / 4:
            self._deadline = self._clock()
        self._deadline += self._period


LATE_CYCLES = 3
"""The wheels stop when no cycle has ended for this many periods."""
EXTRA_PATIENCE = 1.5
"""It waits this many seconds longer than the loop, which can name a silent worker."""


class Watchdog:
    """Calls `halt` when the loop is late, and `give_up` with the seconds waited if it stays so."""

    def __init__(
        self,
        period: float,
        patience: float,
        halt: Callable[[], None],
        give_up: Callable[[float], None],
    ) -> None:
        self.cycle = 0
        """The loop sets this as it goes."""
        self._late, self._patience = LATE_CYCLES * period, patience + EXTRA_PATIENCE
        self._halt, self._give_up = halt, give_up
        self._over = threading.Event()

    def __enter__(self) -> "Watchdog":
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def _watch(self) -> None:
        seen, stopwatch, halted = self.cycle, Stopwatch(), False
        while not self._over.wait(min(self._late / 4, 0.1)):
            if self.cycle != seen:
                seen, stopwatch, halted = self.cycle, Stopwatch(), False
            waited = stopwatch.read()
            if waited > min(self._late, self._patience) and not halted:
                halted = True
                try:
                    self._halt()
                except BaseException:  # If a user's body ended this thread, no hang would end.
                    traceback.print_exc()
            if waited > self._patience:
                self._give_up(waited)
                return

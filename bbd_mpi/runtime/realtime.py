"""Keeping time: the pacer starts cycles when they are due, and the watchdog notices if none end."""

import threading
import time
import traceback
from collections.abc import Callable

from bbd_mpi.mpi.waiting import Stopwatch

LATE_CYCLES = 3
"""The wheels are stopped when no cycle has ended for this many periods."""
EXTRA_TIMEOUT = 1.5
"""The watchdog waits this many seconds longer than the loop does. If a worker is to blame, the loop
then fails first, and its message names that worker."""


class Pacer:
    """Starts cycles at absolute deadlines, so that small delays do not add up.

    After an overrun it counts from the present. It never runs fast to catch up, since a real body
    cannot.
    """

    def __init__(
        self,
        period: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period, self._clock, self._sleep = period, clock, sleep
        self._deadline = clock() + period

    def remaining(self) -> float:
        """Return the seconds until the next cycle is due. Below 0, this one has overrun."""
        return self._deadline - self._clock()

    def sleep_until_due(self) -> None:
        slack = self.remaining()
        if slack > 0:
            self._sleep(slack)
        # Waking far too late, as after the machine was suspended, counts as an overrun too.
        if slack <= 0 or self.remaining() < -self._period / 4:
            self._deadline = self._clock()
        self._deadline += self._period


class Watchdog:
    """A thread on rank 0 that acts when cycles stop ending, whichever rank is to blame.

    It calls `halt` as soon as the loop is late. If that lasts for longer than `timeout`, it calls
    `give_up` with the seconds that it has waited.
    """

    def __init__(
        self,
        period: float,
        timeout: float,
        halt: Callable[[], None],
        give_up: Callable[[float], None],
    ) -> None:
        self.cycle = 0
        """The loop sets this after each cycle."""
        self._late, self._timeout = LATE_CYCLES * period, timeout + EXTRA_TIMEOUT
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
            if waited > min(self._late, self._timeout) and not halted:
                halted = True
                try:
                    self._halt()
                except BaseException:  # A user's body may raise, and this thread must go on.
                    traceback.print_exc()
            if waited > self._timeout:
                self._give_up(waited)
                return

"""Start cycles at absolute deadlines on a monotonic clock."""

import time
from collections.abc import Callable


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

"""A move that ends when the wheels have rolled far enough, however fast or late they turn."""

import msgspec

from bbd_mpi.errors import InputError
from bbd_mpi.parts.body import Command

EASING = 0.5
"""The wheels slow down over the last so many seconds' worth, so that a late body stops in time."""
CLOSE_ENOUGH = 0.05
"""A move is done once it lacks only so many seconds' worth."""
PATIENCE = 3.0
"""A move is given up after this many times its planned time, and as many seconds."""


class Manoeuvre(msgspec.Struct):
    """The move that `left` and `right`, in metres a second, would make in `seconds`.

    Keep it in your motor side's state, and call `steer` in each cycle until that gives None.
    A body whose odometry never changes has none, and makes the move by the clock.
    """

    left: float
    right: float
    seconds: float
    elapsed: float = 0.0
    start: tuple[float, float] | None = None
    """The odometry when it began."""

    def steer(self, odometry: tuple[float, float], cycle_seconds: float) -> Command | None:
        """Return the next cycle's command from `Readings.odometry`, or None once it is done."""
        if not cycle_seconds > 0:
            raise InputError(f"Manoeuvre.steer: a cycle of {cycle_seconds} s is not allowed.")
        self.start = self.start or (odometry[0], odometry[1])
        left, right = odometry[0] - self.start[0], odometry[1] - self.start[1]
        squared = self.left**2 + self.right**2
        if squared and (left or right):
            lacking = self.seconds - (left * self.left + right * self.right) / squared
            # A long cycle must not carry the body past the end either.
            throttle = min(lacking / max(EASING, 2 * cycle_seconds), 1.0)
            done = lacking < CLOSE_ENOUGH or self.elapsed > PATIENCE * (self.seconds + 1)
        else:
            throttle, done = 1.0, self.elapsed > self.seconds - cycle_seconds / 2
        self.elapsed += cycle_seconds
        return None if done else Command(throttle * self.left, throttle * self.right)

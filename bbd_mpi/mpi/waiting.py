"""Wait for other ranks with a time limit, and without starving those that share a core.

MPI's blocking calls have no time limit, so every wait here polls. But polling takes a core from the
ranks that have work to do. Yielding hardly helps: MPICH puts each rank in a session of its own, and
Linux shares time between sessions first. So a waiting rank sleeps on a `WakeupSocket`, and the
sender wakes it. A wake-up carries no data and only cuts a sleep short, so losing one is harmless.
"""

import contextlib
import faulthandler
import os
import select
import socket
import sys
import time
from collections.abc import Callable, Iterator

SETUP_SECONDS = 600.0
"""The limit on waits outside the cycle: for compiling, wiring, and writing the last files."""
SPIN_SECONDS = 0.004
"""To *spin* is to poll without sleeping, which reacts soonest. A wait that spins does so for this
long, and then sleeps between polls."""
CHECK_SECONDS = 0.05
"""A long wait calls its `check` this often."""
_SELECT_LIMIT = 1024
"""`select` cannot wait on a file descriptor with this number or a higher one."""


class Stopwatch:
    """Counts only the time in which this process could run.

    A job that is suspended, as by Ctrl-Z, therefore does not time out when it goes on.
    """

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
    check: Callable[[float], None],
    *,
    spin: bool,
    sleep: Callable[[float], None] = time.sleep,
) -> None:
    """Poll `done` until it is true. `check` is given the seconds waited, and raises to give up."""
    if done():
        return
    stopwatch, next_check = Stopwatch(), CHECK_SECONDS
    while not done():
        waited = stopwatch.read()
        if spin and waited < SPIN_SECONDS:
            os.sched_yield()
            continue
        sleep(min(max(waited / 16, 0.0002), 0.02))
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


class WakeupSocket:
    """A socket to sleep on, in Linux's abstract namespace. Elsewhere it is a plain sleep."""

    def __init__(self) -> None:
        self.address = f"\0bbd-mpi-{os.urandom(12).hex()}"
        self._sockets: list[socket.socket] = []
        if (own := _open()) is not None:
            own.bind(self.address)
            self._sockets.append(own)

    def sleep(self, seconds: float) -> None:
        """Sleep for this long, or until woken. A wake-up that came earlier counts too."""
        if not self._sockets:
            time.sleep(seconds)
        elif select.select(self._sockets, (), (), seconds)[0]:
            self._sockets[0].recv(1)

    def close(self) -> None:
        while self._sockets:
            self._sockets.pop().close()


class Waker:
    """Wakes the ranks that sleep on some `WakeupSocket`s. Those on other hosts are left out."""

    def __init__(self, addresses: list[str]) -> None:
        self._sockets: list[socket.socket] = []
        for address in addresses:
            if (peer := _open()) is not None:
                if peer.connect_ex(address) == 0:
                    self._sockets.append(peer)
                else:
                    peer.close()

    def __len__(self) -> int:
        return len(self._sockets)

    def wake(self) -> None:
        for peer in self._sockets:
            try:  # noqa: SIM105 (a context manager costs as much as the send)
                peer.send(b"")
            except OSError:  # It has enough wake-ups waiting, or its rank has gone.
                pass

    def close(self) -> None:
        while self._sockets:
            self._sockets.pop().close()


def _open() -> socket.socket | None:
    """Return a socket for wake-ups, or None where there can be none."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            opened = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            if opened.fileno() < _SELECT_LIMIT:
                return opened
            opened.close()
    return None

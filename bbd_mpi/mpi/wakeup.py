"""Wake a sleeping rank on the same host as soon as its message has been sent.

MPI waits by polling, which starves the ranks that have work when there are too few cores. Yielding
hardly helps: MPICH puts each rank in a session of its own, and Linux shares time between sessions
first. A bell carries no data and only cuts a sleep short, so a lost ring costs only time.
"""

import contextlib
import secrets
import select
import socket
import sys
import time

_SELECTABLE = 1024


class WakeupSocket:
    """This rank's bell: a datagram socket that has no file. Outside Linux it never rings."""

    def __init__(self) -> None:
        self.address = f"\0bbd-mpi-{secrets.token_hex(12)}"
        self._sockets: list[socket.socket] = []
        if (own := _open()) is not None:
            own.bind(self.address)
            self._sockets.append(own)

    def sleep(self, seconds: float) -> None:
        """Sleep for this long, or until a ring. One that came earlier counts."""
        if not self._sockets:
            time.sleep(seconds)
        elif select.select(self._sockets, (), (), seconds)[0]:
            self._sockets[0].recv(1)

    def close(self) -> None:
        while self._sockets:
            self._sockets.pop().close()


class Waker:
    """The means to ring those of some bells that are on this host."""

    def __init__(self, addresses: list[str]) -> None:
        self._sockets: list[socket.socket] = []
        for address in addresses:
            if (rope := _open()) is not None:
                if rope.connect_ex(address) == 0:
                    self._sockets.append(rope)
                else:
                    rope.close()

    def __len__(self) -> int:
        return len(self._sockets)

    def ring(self) -> None:
        for rope in self._sockets:
            try:  # noqa: SIM105 (a context manager costs as much as the ring)
                rope.send(b"")
            except OSError:  # It has rings enough waiting, or its rank has gone.
                pass

    def close(self) -> None:
        while self._sockets:
            self._sockets.pop().close()


def _open() -> socket.socket | None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            opened = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            if opened.fileno() < _SELECTABLE:
                return opened
            opened.close()
    return None

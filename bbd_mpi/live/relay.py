"""The process that serves a running device's page. It ends when rank 0 closes its line, or dies.

Rank 0 sends the layout, and then one frame for each request, each message as a line of JSON.
"""

import contextlib
import os
import socket
import sys
import threading

from bbd_mpi.live.server import Server

REQUEST = b"?"
WAIT_SECONDS = 2.0


class Relay:
    """Viewers that wait at the same time share one request, and one frame."""

    def __init__(self, line: socket.socket) -> None:
        self._line, self._messages = line, line.makefile("rb")
        self.layout = self._messages.readline()
        self._arrival = threading.Condition()
        self._latest = b""
        self._asked = False

    def frame(self, cycle: int) -> bytes | None:
        with self._arrival:
            if not self._asked:
                self._line.sendall(REQUEST)
                self._asked = True
            return self._latest if self._arrival.wait(WAIT_SECONDS) else None

    def listen(self) -> None:
        """Take in frames until the line is closed."""
        while (message := self._messages.readline()).endswith(b"\n"):
            with self._arrival:
                self._latest, self._asked = message, False
                self._arrival.notify_all()


def main() -> None:
    os.nice(5)  # When cores are short, the ranks come first.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # Waking to a frame must not take rank 0's core from it.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    listener, line = (socket.socket(fileno=int(number)) for number in sys.argv[1:])
    with contextlib.suppress(ConnectionError):
        relay = Relay(line)
        threading.Thread(target=Server(listener, relay).serve_forever, daemon=True).start()
        relay.listen()
    os._exit(0)  # No viewer is waited for.


if __name__ == "__main__":
    main()

"""The process that serves the page during a run, and rank 0's connection to it.

The two talk over a socket pair. Rank 0 first sends the layout. After that, the server process sends
one byte when a browser wants a frame, and rank 0 answers with one. Each message from rank 0 is a
line of JSON. The process ends when the socket closes, so it cannot outlive rank 0.
"""

import contextlib
import os
import socket
import sys
import threading

from bbd_mpi.live.server import PageServer

REQUEST = b"?"
WAIT_SECONDS = 2.0
"""How long a browser's request waits for a frame, before it is told that there is none yet."""


class ServerConnection:
    """Rank 0's end of the socket.

    It is used inside the loop, so nothing here waits or raises. If the server process has stalled
    or died, `asked` simply stays False.
    """

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._socket = end
        self._unsent = memoryview(b"")

    def send(self, message: bytes) -> None:
        """Send as much of a message as the socket takes now. `asked` sends the rest later."""
        self._unsent = memoryview(message + b"\n")
        self._flush()

    def asked(self) -> bool:
        """Return whether the last message has been sent in full, and another frame is wanted."""
        try:
            return self._flush() and bool(self._socket.recv(1))
        except OSError:
            return False

    def _flush(self) -> bool:
        """Send more of the last message, and return whether all of it has now been sent."""
        try:
            while self._unsent:
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
        except OSError:
            return False
        return True


class RunningSource:
    """The `PageSource` for a running device: the server process's end of the socket.

    Browsers that wait at the same time share one request and one frame, so more viewers make no
    more work for the loop.
    """

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._messages = connection, connection.makefile("rb")
        self.layout = self._messages.readline()
        self._arrival = threading.Condition()
        self._latest = b""
        self._asked = False

    def frame(self, cycle: int) -> bytes | None:
        with self._arrival:
            if not self._asked:
                self._connection.sendall(REQUEST)
                self._asked = True
            return self._latest if self._arrival.wait(WAIT_SECONDS) else None

    def listen(self) -> None:
        """Receive frames until rank 0 closes the socket."""
        while (message := self._messages.readline()).endswith(b"\n"):
            with self._arrival:
                self._latest, self._asked = message, False
                self._arrival.notify_all()


def main() -> None:
    """Serve. The two arguments are file descriptors: the listening socket, and that to rank 0."""
    os.nice(5)  # When cores are short, the ranks come first.
    if sys.platform == "linux":
        # As a batch process, it does not take over rank 0's core when a frame wakes it up.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    listener, connection = (socket.socket(fileno=int(number)) for number in sys.argv[1:])
    with contextlib.suppress(ConnectionError):
        source = RunningSource(connection)
        threading.Thread(target=PageServer(listener, source).serve_forever, daemon=True).start()
        source.listen()
    os._exit(0)  # Do not wait for the threads of browsers that are still connected.


if __name__ == "__main__":
    main()

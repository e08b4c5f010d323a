"""Rank 0's end of its line to the relay."""

import socket


class RelayConnection:
    """Nothing here waits or raises. If the relay has stalled or gone, it just never asks."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._end = end
        self._unsent = memoryview(b"")

    def send(self, message: bytes) -> None:
        """Send what fits now. `asked` sends the rest."""
        self._unsent = memoryview(message + b"\n")
        self._flush()

    def asked(self) -> bool:
        """Return whether the last message has gone, and a request has come since."""
        try:
            return self._flush() and bool(self._end.recv(1))
        except OSError:
            return False

    def _flush(self) -> bool:
        try:
            while self._unsent:
                self._unsent = self._unsent[self._end.send(self._unsent) :]
        except OSError:
            return False
        return True

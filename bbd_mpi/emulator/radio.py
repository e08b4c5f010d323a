"""The emulator's radio: a pseudo-terminal that can be unplugged, and air that can be bad."""

import contextlib
import math
import os
import random
import tty
from collections import deque
from pathlib import Path


class Air:
    """Carries frames one way, and loses, damages and delays them."""

    def __init__(self, loss: float, corruption: float, delay: float, seed: str) -> None:
        self._loss, self._corruption, self._delay = loss, corruption, delay
        self._random = random.Random(seed)
        self._in_flight: deque[tuple[float, bytes]] = deque()

    def send(self, frame: bytes, now: float) -> None:
        if self._random.random() < self._loss:
            return
        data = bytearray(frame)
        if self._random.random() < self._corruption:
            data[self._random.randrange(len(data))] ^= self._random.randrange(1, 256)
        self._in_flight.append((now + self._delay, bytes(data)))

    @property
    def next_arrival(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf

    def arrived(self, now: float) -> bytes:
        data = b""
        while self.next_arrival <= now:
            data += self._in_flight.popleft()[1]
        return data


class Terminal:
    """The robot's end of a pseudo-terminal. The host opens the symbolic link at `path`.

    Unplugging destroys the terminal and the link, as pulling out a USB adapter destroys its device.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.descriptors: list[int] = []
        """What to wait on for bytes from the host: nothing while unplugged."""
        self._host_end = -1

    def plug(self) -> None:
        if self.descriptors:
            return
        # The host's end is held open too, or reading would fail whenever no host is attached.
        robot_end, host_end = os.openpty()
        try:
            tty.setraw(host_end)
            os.set_blocking(robot_end, False)
            self.path.symlink_to(os.ttyname(host_end))
        except OSError:
            os.close(robot_end)
            os.close(host_end)
            raise
        self.descriptors, self._host_end = [robot_end], host_end

    def unplug(self) -> None:
        if self.descriptors:
            self.path.unlink(missing_ok=True)
            os.close(self.descriptors.pop())
            os.close(self._host_end)

    def read(self) -> bytes:
        if self.descriptors:
            with contextlib.suppress(BlockingIOError):
                return os.read(self.descriptors[0], 4096)
        return b""

    def write(self, data: bytes) -> None:
        """Send bytes. Like a radio, this drops what the host is not there to take."""
        if self.descriptors and data:
            with contextlib.suppress(BlockingIOError):
                os.write(self.descriptors[0], data)

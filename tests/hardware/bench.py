"""A robot and a camera on the test bench, which a test can set and upset."""

import contextlib
import threading
import time

import numpy as np

from bbd_mpi.emulator.firmware import Firmware
from bbd_mpi.emulator.ports import CameraStream, PseudoTerminal
from bbd_mpi.parts.body import Readings


def eventually(predicate, seconds=10):
    deadline = time.monotonic() + seconds
    while not (result := predicate()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def repeating(action, seconds):
    done = threading.Event()

    def repeat():
        while not done.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


class BenchRobot:
    def __init__(self, path):
        self.port = str(path)
        self.firmware = Firmware()
        self.readings = Readings()
        self.plugged = True
        self.garble = lambda answers: answers
        self.terminal = PseudoTerminal(path)
        self.terminal.plug()

    @property
    def motors(self):
        return self.firmware.motors(time.monotonic())

    def serve(self):
        self.terminal.plug() if self.plugged else self.terminal.unplug()
        answers = self.firmware.receive(self.terminal.read(), self.readings, time.monotonic())
        self.terminal.write(self.garble(b"".join(answers)))


class BenchCamera:
    def __init__(self):
        self.stream = CameraStream()
        self.url = self.stream.url
        self.colour = (200, 100, 50)
        self.stalled = False

    def serve(self):
        if not self.stalled:
            self.stream.show(np.full((60, 80, 3), self.colour, np.uint8))

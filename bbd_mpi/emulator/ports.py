"""What a run connects to in place of a robot's hardware.

A pseudo-terminal stands for the modem's serial port, a `RadioChannel` for the air between the modem
and the robot, and a motion-JPEG stream on the loopback interface for the camera.
"""

import contextlib
import math
import os
import random
import socketserver
import threading
import tty
from collections import deque
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import cv2

from bbd_mpi.arrays import Image
from bbd_mpi.parts.frames import as_rgb

LEAST_WIDTH = 320
"""Frames are enlarged to about this width, and at least twofold. JPEG stores colour at half the
resolution, which would otherwise blur the small frame."""
QUALITY = 95


class RadioChannel:
    """Carries the modem's frames in one direction, and loses, damages and delays them."""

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
        """Return the bytes whose delay is over, and forget them."""
        data = b""
        while self.next_arrival <= now:
            data += self._in_flight.popleft()[1]
        return data


class PseudoTerminal:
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


class CameraStream(socketserver.ThreadingTCPServer):
    """Sends each frame that is shown to every client. A slow client misses frames."""

    daemon_threads = True

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _StreamHandler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/camera.mjpg"
        self._shown = threading.Condition()
        self._jpeg = b""
        self._closed = False
        threading.Thread(target=self.serve_forever, args=(0.1,), name="stream", daemon=True).start()

    def show(self, frame: Image) -> None:
        frame = as_rgb(frame)
        factor = max(LEAST_WIDTH // frame.shape[1], 2)
        large = cv2.resize(frame[..., ::-1], None, None, factor, factor, cv2.INTER_NEAREST)
        _, jpeg = cv2.imencode(".jpg", large, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])
        with self._shown:
            self._jpeg = jpeg.tobytes()
            self._shown.notify_all()

    def jpegs(self) -> Iterator[bytes]:
        """Yield the frames shown from now on, until the stream is closed."""
        while True:
            with self._shown:
                if not self._closed:
                    self._shown.wait()
                if self._closed:
                    return
                jpeg = self._jpeg
            yield jpeg

    def close(self) -> None:
        with self._shown:
            self._closed = True
            self._shown.notify_all()
        self.shutdown()
        self.server_close()


class _StreamHandler(BaseHTTPRequestHandler):
    """Serves one client of the stream, until either side closes."""

    server: CameraStream
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        for jpeg in self.server.jpegs():
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            self.wfile.write(head.encode() + jpeg + b"\r\n")

    def log_message(self, format: str, *args: object) -> None:
        """Keep requests off the terminal."""

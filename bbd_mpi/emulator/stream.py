"""The emulator's camera: a motion-JPEG stream on the loopback interface."""

import contextlib
import socketserver
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler

import cv2

from bbd_mpi.arrays import Image
from bbd_mpi.parts.frames import as_rgb

LEAST_WIDTH = 320
"""Frames are enlarged to this, and at least twofold, so that JPEG's coarse colour blurs nothing."""
QUALITY = 95


class Stream(socketserver.ThreadingTCPServer):
    """Sends each frame that is shown to every viewer. A slow viewer misses frames."""

    daemon_threads = True

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Viewer)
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


class _Viewer(BaseHTTPRequestHandler):
    server: Stream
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

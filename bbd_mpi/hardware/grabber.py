"""The frame grabber, which reads a live camera or a video stream through OpenCV.

OpenCV queues the frames that nobody has read, so reading one a cycle would show the brain an ever
older picture. A thread therefore takes every frame as it comes, and keeps only the newest.
"""

import atexit
import contextlib
import math
import os
import threading
import time

import cv2
import numpy as np

from bbd_mpi.arrays import Image
from bbd_mpi.errors import InputError, without_password
from bbd_mpi.hardware.video import quieten_opencv
from bbd_mpi.parts.body import FRAME_SHAPE
from bbd_mpi.parts.frames import from_opencv

OPEN_SECONDS = 8.0
READ_SECONDS = 2.0
"""A stream that is silent for this long is opened afresh."""
REOPEN_SECONDS = 0.2
CLOSE_SECONDS = 0.5
COSTLY_SECONDS = 0.005
"""If converting a frame takes longer than this, the next few are skipped, so as to keep up."""
LONGEST_SKIP = 0.1
"""The most seconds for which frames are skipped."""


class Grabber:
    """Keeps the newest frame of a device (an index or a path) or of a stream's URL."""

    def __init__(self, source: str, shape: tuple[int, int] = FRAME_SHAPE) -> None:
        self.name = without_password(source)
        self.frames = 0
        self._source, self._shape = source, shape
        is_index, is_url = source.isdecimal(), "://" in source
        if not (is_index or is_url or os.path.exists(source)):  # noqa: PTH110 (never raises)
            raise InputError(
                f'The camera "{source}" is not a device index, a file that exists or a URL.'
            )
        self._newest = (np.zeros((*shape, 3), np.uint8), -math.inf)
        self._skip_until = 0.0
        self._tried = threading.Event()  # Set at the first frame, or the first failure.
        self._closing = threading.Event()
        quieten_opencv()
        self._thread = threading.Thread(target=self._serve, name="grabber", daemon=True)
        self._thread.start()
        self._await_first_frame()

    def newest(self) -> tuple[Image, float]:
        """Return the newest frame, and when it came, on the monotonic clock."""
        return self._newest

    def close(self) -> None:
        """Release the source. This is bounded, and may be called again."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._thread.join(CLOSE_SECONDS)
        if self._thread.is_alive():
            # A thread that returns from OpenCV while Python shuts down aborts the process.
            atexit.register(self._thread.join, OPEN_SECONDS + 1)

    def _await_first_frame(self) -> None:
        try:
            self._tried.wait(OPEN_SECONDS + READ_SECONDS)
        finally:
            if not self.frames:
                self.close()
        if not self.frames:
            raise InputError(
                f"The camera {self.name} cannot be opened, or gave no picture within "
                f"{OPEN_SECONDS:g} s."
            )

    def _serve(self) -> None:
        """Run the thread: read the source until it fails, then reopen it, until `close`."""
        while not self._closing.is_set():
            with contextlib.suppress(cv2.error, OverflowError):
                capture = self._open()
                try:
                    while not self._closing.is_set() and capture.grab():
                        self._keep_or_skip(capture)
                finally:
                    capture.release()
            self._tried.set()
            self._closing.wait(REOPEN_SECONDS)

    def _open(self) -> cv2.VideoCapture:
        if "://" not in self._source:
            return cv2.VideoCapture(int(self._source) if self._source.isdecimal() else self._source)
        settings = {
            cv2.CAP_PROP_OPEN_TIMEOUT_MSEC: round(OPEN_SECONDS * 1000),
            cv2.CAP_PROP_READ_TIMEOUT_MSEC: round(READ_SECONDS * 1000),
            cv2.CAP_PROP_N_THREADS: 1,  # Each further decoding thread adds a frame of delay.
        }
        flat = [number for pair in settings.items() for number in pair]
        return cv2.VideoCapture(self._source, cv2.CAP_FFMPEG, flat)

    def _keep_or_skip(self, capture: cv2.VideoCapture) -> None:
        """Keep the grabbed frame. After a slow conversion, skip frames for twice as long."""
        began = time.monotonic()
        if began >= self._skip_until:
            self._keep(capture)
            ended = time.monotonic()
            if ended - began > COSTLY_SECONDS:
                self._skip_until = ended + min(2 * (ended - began), LONGEST_SKIP)

    def _keep(self, capture: cv2.VideoCapture) -> None:
        decoded, picture = capture.retrieve()
        if decoded:
            self._newest = (from_opencv(picture, self._shape), time.monotonic())
            self.frames += 1
            self._tried.set()

"""The frame grabber. A thread reads every frame as it comes, so that no backlog can form."""

import atexit
import contextlib
import math
import os
import threading
import time
from pathlib import Path

import cv2
import numpy as np

from bbd_mpi.arrays import Array, Image
from bbd_mpi.bodies.body import FRAME_SHAPE
from bbd_mpi.bodies.resizing import resized
from bbd_mpi.errors import InputError, without_password

OPEN_SECONDS = 8.0
READ_SECONDS = 2.0
"""A stream that is silent for this long is opened afresh."""
REOPEN_SECONDS = 0.2
CLOSE_SECONDS = 0.5
ASSUMED_RATE = 25.0
"""Frames a second, for a file that does not say."""
COSTLY_SECONDS = 0.005
LONGEST_REST = 0.1


def shrink(picture: Array, shape: tuple[int, int] = FRAME_SHAPE) -> Image:
    """Average one of OpenCV's blue-green-red pictures down to a red-green-blue frame."""
    return np.ascontiguousarray(resized(picture, shape)[..., ::-1], np.uint8)


class Grabber:
    """Keeps the newest frame of a device (an index or a path), a video file or a stream's URL."""

    def __init__(self, source: str, shape: tuple[int, int] = FRAME_SHAPE) -> None:
        self.name = without_password(source)
        self.frames = self.rewinds = 0
        self._source, self._shape = source, shape
        is_index, is_url = source.isdecimal(), "://" in source
        if not (is_index or is_url or os.path.exists(source)):  # noqa: PTH110 (never raises)
            raise InputError(
                f'The camera "{source}" is not a device index, a file that exists or a URL.'
            )
        self._is_file = not (is_index or is_url) and Path(source).is_file()
        self._newest = (np.zeros((*shape, 3), np.uint8), -math.inf)
        self._rest_until = 0.0
        self._tried = threading.Event()
        self._playing = threading.Event()
        self._closing = threading.Event()
        _quieten_opencv()
        self._thread = threading.Thread(target=self._serve, name="grabber", daemon=True)
        self._thread.start()
        self._await_first_frame()

    def newest(self) -> tuple[Image, float]:
        """Return the newest frame, and when it came, on the monotonic clock.

        A file rests on its first frame until the first call, so that start-up uses none of it.
        """
        if self._is_file and not self._playing.is_set():
            self._newest = (self._newest[0], time.monotonic())
            self._playing.set()
        return self._newest

    def close(self) -> None:
        """Release the source. This is bounded, and may be called again."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._playing.set()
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
            problem = (
                "is not a video that OpenCV can read"
                if self._is_file
                else f"cannot be opened, or gave no picture within {OPEN_SECONDS:g} s"
            )
            raise InputError(f"The camera {self.name} {problem}.")

    def _serve(self) -> None:
        while not self._closing.is_set():
            before = self.frames
            with contextlib.suppress(cv2.error, OverflowError):
                capture = self._open()
                try:
                    (self._play if self._is_file else self._follow)(capture)
                finally:
                    capture.release()
            self._tried.set()
            if self._is_file and self.frames > before:
                self.rewinds += not self._closing.is_set()
            else:
                self._closing.wait(REOPEN_SECONDS)

    def _open(self) -> cv2.VideoCapture:
        if self._is_file:
            return cv2.VideoCapture(str(Path(self._source).absolute()), cv2.CAP_FFMPEG)
        if "://" not in self._source:
            return cv2.VideoCapture(int(self._source) if self._source.isdecimal() else self._source)
        settings = {
            cv2.CAP_PROP_OPEN_TIMEOUT_MSEC: round(OPEN_SECONDS * 1000),
            cv2.CAP_PROP_READ_TIMEOUT_MSEC: round(READ_SECONDS * 1000),
            cv2.CAP_PROP_N_THREADS: 1,  # Each further decoding thread holds a frame back.
        }
        flat = [number for pair in settings.items() for number in pair]
        return cv2.VideoCapture(self._source, cv2.CAP_FFMPEG, flat)

    def _follow(self, capture: cv2.VideoCapture) -> None:
        while not self._closing.is_set() and capture.grab():
            self._offer(capture)

    def _play(self, capture: cv2.VideoCapture) -> None:
        rate = capture.get(cv2.CAP_PROP_FPS)
        period = 1 / (rate if 0 < rate < math.inf else ASSUMED_RATE)
        if not (capture.grab() and self._keep(capture)):
            return
        self._playing.wait()
        due = time.monotonic() + period
        while not self._closing.wait(due - time.monotonic()) and capture.grab():
            due += period
            self._offer(capture)

    def _offer(self, capture: cv2.VideoCapture) -> None:
        """Keep a frame, unless converting every one of this size would let a backlog form."""
        began = time.monotonic()
        if began >= self._rest_until:
            self._keep(capture)
            ended = time.monotonic()
            if ended - began > COSTLY_SECONDS:
                self._rest_until = ended + min(2 * (ended - began), LONGEST_REST)

    def _keep(self, capture: cv2.VideoCapture) -> bool:
        decoded, picture = capture.retrieve()
        if decoded:
            self._newest = (shrink(picture, self._shape), time.monotonic())
            self.frames += 1
            self._tried.set()
        return decoded


def _quieten_opencv() -> None:
    """Keep the libraries' own complaints off the terminal, unless the user asks for them."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)

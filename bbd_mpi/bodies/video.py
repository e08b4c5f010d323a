"""A video file, read from its start: each frame, upright and small, with the time that it lasts."""

import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2

from bbd_mpi.arrays import Image
from bbd_mpi.bodies.containers import missing_bytes
from bbd_mpi.bodies.resizing import from_opencv
from bbd_mpi.bodies.timestamps import timed
from bbd_mpi.errors import InputError

ASSUMED_RATE = 25.0
"""Frames a second, for a file that does not say."""
FASTEST_RATE = 10_000
"""Some files give the ticks of their clock, such as 90,000 a second, in place of a rate."""
MOST_DAMAGED = 300
"""OpenCV fails alike at a damaged frame and at the end. So many failures in a row are the end."""
_TEXT = cv2.VideoWriter.fourcc(*"ansi")
"""FFmpeg will play a text file, as a terminal would show it."""


class Video:
    """Raises an InputError that names the file, unless it gives a frame."""

    def __init__(self, path: Path, shape: tuple[int, int], warn: Callable[[str], None]) -> None:
        self.path, self._shape, self._warn = path, shape, warn
        quieten_opencv()
        capture = self._open()
        if capture.get(cv2.CAP_PROP_FOURCC) == _TEXT or not any(self._grabs(capture)):
            fault = self.truncation() or f"{path} is not a video or a picture that can be read."
            raise InputError(fault if path.stat().st_size else f"{path} is empty.")
        rate, count = capture.get(cv2.CAP_PROP_FPS), capture.get(cv2.CAP_PROP_FRAME_COUNT)
        capture.release()
        rate = rate if 0 < rate <= FASTEST_RATE else ASSUMED_RATE
        # AVI keeps whole microseconds, so it gives 14.99993 frames a second for 15.
        self._period = 1 / (round(rate) if math.isclose(rate, round(rate), rel_tol=1e-4) else rate)
        self.count = int(count) if 0 < count < 2**31 else self._count_packets()
        """About how many frames it has."""
        with path.open("rb") as file:  # FFmpeg makes up timestamps for a row of JPEG pictures.
            self._is_bare_jpeg = file.read(2) == b"\xff\xd8"
        self.seconds = self.count * self._period
        """About how long it lasts."""

    def truncation(self) -> str | None:
        """Return a message if the file's end is missing."""
        if missing := missing_bytes(self.path):
            return (
                f"{self.path} is truncated: at least {missing:,} bytes are missing at its end. "
                "Copy it again, or save what is left of it as a new video."
            )
        return None

    def frames(self, first: int = 0) -> Iterator[Image | None]:
        """Yield each frame. Those before `first` are None, but are decoded: seeking is inexact."""
        return (frame for _, frame in self._stamped(first))

    def timed_frames(self, first: int = 0) -> Iterator[tuple[float, Image | None]]:
        """Yield the same, each with the time at which it ends, in seconds from the start."""
        frames = timed(self._stamped(first), self._period)
        shown, lasted = next(frames), math.inf
        for following in frames:
            # Some formats pass over damage without a word, and leave only a gap in the times.
            if (gap := following[0] - shown[0]) > max(1.0, 10 * lasted):
                self._warn(
                    f"{self.path} has gaps of over a second. Unless it paused, it is damaged."
                )
            yield following[0], shown[1]
            shown, lasted = following, gap
        end = shown[0] + self._period
        if end < self.seconds - max(0.5, 3 * self._period):
            self._warn(
                f"{self.path} ends after {end:,.1f} s, though its header gives {self.seconds:,.1f} "
                "s. Unless it was trimmed, or its sound is longer, it is damaged."
            )
        yield end, shown[1]

    def _stamped(self, first: int) -> Iterator[tuple[float, Image | None]]:
        capture, number, stamped, damaged = self._open(), 0, False, False
        try:
            for grabbed in self._grabs(capture):
                if not grabbed:
                    damaged = number > 0
                    continue
                stamp, frame = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000, None
                if damaged:
                    self._warn(f"{self.path} is damaged after frame {number:,}, which is held.")
                if number >= first:
                    converted, picture = capture.retrieve()
                    if not converted:
                        raise InputError(f"{self.path} has a frame that cannot be decoded.")
                    frame = from_opencv(picture, self._shape)
                number, stamped, damaged = number + 1, stamped or stamp > 0, False
                if number == 2 and (self._is_bare_jpeg or not stamped):
                    rate = f"{1 / self._period:.4g} frames a second"
                    self._warn(f"{self.path} has no timestamps, and is taken to have {rate}.")
                yield stamp, frame
        finally:
            capture.release()
        if not number:
            raise InputError(f"{self.path} can no longer be read.")

    def _grabs(self, capture: cv2.VideoCapture) -> Iterator[bool]:
        """Try to decode each frame in turn, and yield whether it could be."""
        failures = 0
        while failures < MOST_DAMAGED:
            failures = 0 if capture.grab() else failures + 1
            yield failures == 0

    def _count_packets(self) -> int:
        """Count the stored frames without decoding them, for a file whose header does not."""
        capture = self._open(cv2.CAP_PROP_FORMAT, -1)
        return max(sum(iter(capture.grab, False)), 1)

    def _open(self, *settings: int) -> cv2.VideoCapture:
        name = str(self.path.absolute())
        try:
            name.encode()
        except UnicodeEncodeError:  # OpenCV crashes on such a name, unless it is given as bytes.
            name = os.fsencode(name)  # type: ignore[assignment]
        try:
            capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, settings)
        except cv2.error:
            raise InputError(f"OpenCV cannot open {self.path}. Give it a plainer name.") from None
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # A phone stores its video sideways.
        return capture


def quieten_opencv() -> None:
    """Keep the libraries' own complaints off the terminal, unless the user asks for them."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if "OPENCV_LOG_LEVEL" not in os.environ:
        # Before OpenCV 4.13 this function stood in cv2 itself. Level 0 is silence.
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)

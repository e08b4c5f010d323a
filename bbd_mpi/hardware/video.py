"""Read a video file from its start: each frame, upright and small, with the time that it ends.

OpenCV decodes the frames, but cannot be trusted on two things, which the functions after `Video`
make up for. `timed` repairs timestamps that are missing, out of order or rounded. `missing_bytes`
notices a file that was cut short.
"""

import heapq
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import cv2

from bbd_mpi.arrays import Image
from bbd_mpi.errors import InputError
from bbd_mpi.parts.frames import from_opencv

ASSUMED_RATE = 25.0
"""Frames a second, for a file that does not say."""
FASTEST_RATE = 10_000
"""Some files give the ticks of their clock, such as 90,000 a second, in place of a rate."""
MOST_DAMAGED = 300
"""OpenCV fails in the same way at a damaged frame and at the end of the file. This many failures
in a row are taken for the end."""
_TEXT = cv2.VideoWriter.fourcc(*"ansi")
"""The codec with which FFmpeg plays a text file as if on a terminal. Such a file is refused."""

T = TypeVar("T")

WINDOW = 16
"""How many places a timestamp can be from its own frame. H.264 allows no more."""
ROUNDING = 1.001e-3
"""In seconds. Many formats round timestamps to the millisecond."""

HEADER_BYTES = 24
"""Enough of the start of any container's part to read its kind and length."""
_BOXES = {b"ftyp", b"moov", b"mdat", b"moof", b"free", b"skip", b"wide", b"uuid", b"sidx", b"styp"}
"""The kinds of top-level part in an MP4 or MOV file."""
_ASF_OBJECTS = (b"\x30\x26\xb2\x75", b"\x36\x26\xb2\x75")
"""How the identifiers of a WMV file's header and of its data begin."""
_EBML_HEADER, _EBML_SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
"""The identifiers of the top-level parts of an MKV or WebM file."""


class Video:
    """A video file as a source of frames. If none can be decoded, an InputError names the file."""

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
        """Yield the time at which each frame ends, in seconds from the start, and the frame."""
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
        """Yield each frame after the timestamp that the file gives it, which may be wrong."""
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


def timed(stamped: Iterable[tuple[float, T]], period: float) -> Iterator[tuple[float, T]]:
    """Replace each frame's timestamp by its seconds since the first frame. These never decrease.

    `period` is the time from frame to frame that the file states.
    """
    first, steady = None, True
    for stamp, frame in _sorted(_repaired(stamped, period)):
        first = stamp if first is None else first
        seconds = stamp - first
        # While the frames keep to the stated rate, it is more exact than their rounded timestamps.
        exact = round(seconds / period) * period
        steady = steady and abs(seconds - exact) <= ROUNDING
        yield exact if steady else max(seconds - ROUNDING / 2, 0.0), frame


def _repaired(stamped: Iterable[tuple[float, T]], period: float) -> Iterator[tuple[float, T]]:
    """Fill in timestamps that are missing, and go on counting where two recordings were joined."""
    latest, previous, offset = -period, math.nan, 0.0
    for given, frame in stamped:
        # OpenCV gives 0, or a huge negative number, for a frame that has no timestamp.
        if not 0 < given < math.inf or given == previous:
            stamp = latest + period
        else:
            previous = given
            if given + offset < latest - WINDOW * period:
                offset = latest + period - given
            stamp = given + offset
        latest = max(latest, stamp)
        yield stamp, frame


def _sorted(stamped: Iterable[tuple[float, T]]) -> Iterator[tuple[float, T]]:
    """Sort the timestamps, and leave the frames as they come.

    A decoder gives frames in the right order, but some files stamp them in the order stored.
    """
    stamps: list[float] = []
    frames: deque[T] = deque()
    latest = -math.inf

    def earliest() -> tuple[float, T]:
        nonlocal latest
        latest = max(latest, heapq.heappop(stamps))
        return latest, frames.popleft()

    for stamp, frame in stamped:
        heapq.heappush(stamps, stamp)
        frames.append(frame)
        if len(frames) > WINDOW:
            yield earliest()
    while frames:
        yield earliest()


def missing_bytes(path: Path) -> int:
    """Return how much an AVI, MP4, MOV, MKV, WebM or WMV file lacks at its end. For others, 0.

    A decoder cannot tell: it just runs out of frames. Nor does the header's count of frames help,
    since it is too high in many whole files, such as those that an editor has trimmed. But each of
    these containers is a series of parts that state their own length, so this adds those up. A file
    that was written to a pipe leaves the length open, and counts as whole.
    """
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        length_of: Callable[[bytes], int]
        for length_of in (_riff_chunk, _mp4_box, _ebml_element, _asf_object):
            place = 0
            while place < size:
                file.seek(place)
                if not (length := length_of(file.read(HEADER_BYTES))):
                    break
                place += length
            if place:
                return max(place - size, 0)
    return 0


# Each of these returns the length of the part that begins with `header`, or 0 for another format.


def _riff_chunk(header: bytes) -> int:
    length = int.from_bytes(header[4:8], "little")
    return 8 + length if header[:4] == b"RIFF" and 0 < length < 0xFFFFFFFF else 0


def _mp4_box(header: bytes) -> int:
    if header[4:8] not in _BOXES:
        return 0
    length = int.from_bytes(header[:4])
    return int.from_bytes(header[8:16]) if length == 1 else length


def _ebml_element(header: bytes) -> int:
    if header[:4] not in (_EBML_HEADER, _EBML_SEGMENT) or header[4:5] in (b"", b"\0"):
        return 0
    # The zeros before the first set bit count the further bytes of the length.
    width = 9 - header[4].bit_length()
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(header[4 : 4 + width]) & unknown
    return 0 if length == unknown else 4 + width + length


def _asf_object(header: bytes) -> int:
    return int.from_bytes(header[16:24], "little") if header[:4] in _ASF_OBJECTS else 0

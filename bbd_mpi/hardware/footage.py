"""Footage as a body: a video or pictures in place of the camera, with no other sense and no motor.

Footage is played by the count of cycles and never by the clock, so a run on it repeats exactly.
`Footage` decides which frame each cycle sees. The frames come from a `Video` (video.py) or from
`Stills` (below), and `ReadAhead` decodes them in a thread.
"""

import contextlib
import functools
import hashlib
import itertools
import math
import re
import unicodedata
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
import PIL.Image
import PIL.ImageOps

from bbd_mpi.arrays import Array, Image
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.hardware.video import Video
from bbd_mpi.parts.body import Body, Command, Readings
from bbd_mpi.parts.frames import as_frame

CYCLES_AHEAD = 8
"""The frames of this many cycles are decoded before they are needed."""


SUFFIXES = {
    *(".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".jp2"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".tga", ".avif"),
    *(".heic", ".heif"),  # Pillow cannot read these. Listed, they get an error and are not skipped.
}
_CLUTTER = {"thumbs.db", "desktop.ini"}
"""Files that Windows leaves in folders of pictures. They are passed over without a warning."""


class NumberedFrame(NamedTuple):
    """What one cycle sees."""

    number: int
    """The frame's place in the footage, from 0."""
    frame: Image | None
    """None for a frame that is passed over on the way to where a run resumes."""


class FootagePosition(msgspec.Struct):
    """How far the footage has been played. A checkpoint stores this."""

    cycle: int = 0
    """The cycles that have been played."""
    frame: int = 0
    """The number of the frame that the last of them saw."""


class Footage(Body):
    """Plays a video, a picture or a folder of pictures once, and ignores commands.

    Making it raises an InputError that names what cannot be read. Any thread may call `warn`.
    """

    def __init__(
        self,
        path: Path,
        hold: int | None,
        cycle_seconds: float,
        shape: tuple[int, int],
        warn: Callable[[str], None],
    ) -> None:
        self._path, self._cycle_seconds = path, cycle_seconds
        self._warn = functools.cache(warn)  # Each message once.
        with _reading(path):
            source = self._source = _open(path, shape, self._warn)
            if isinstance(source, Video) and (truncation := source.truncation()):
                self._on_truncation(truncation)
        self.hold = hold or 1
        self._timed = source if isinstance(source, Video) and hold is None else None
        """The video, if it plays by its timestamps. Otherwise each frame lasts `hold` cycles."""
        self.cycles = (
            self._cycles_before(self._timed.seconds) if self._timed else source.count * self.hold
        )
        """Its length in cycles. For a video this comes from the header, and may be wrong."""
        self._position = FootagePosition()
        self._ahead = ReadAhead(self._cycle_frames(self._position))

    @property
    def state(self) -> FootagePosition:
        return self._position

    @state.setter
    def state(self, position: FootagePosition) -> None:
        self._ahead.close()
        self._position, self._ahead = position, ReadAhead(self._cycle_frames(position))
        # Decode up to that place now. Within a cycle, the watchdog would take it for a hang.
        self._ahead.peek()

    @property
    def ended(self) -> bool:
        """Whether there is no frame for another cycle: at the end, or after a `failure`."""
        return self._ahead.peek() is None

    @property
    def failure(self) -> RunError | None:
        return self._ahead.failure

    def step(self, command: Command) -> Readings:
        seen = self._ahead.take()
        self._position = FootagePosition(self._position.cycle + 1, seen.number)
        assert seen.frame is not None
        return Readings(frame=seen.frame.copy())  # A copy, as a user's senses may change it.

    def close(self) -> None:
        self._ahead.close()

    def _on_truncation(self, message: str) -> None:
        raise InputError(message)

    def _cycle_frames(self, start: FootagePosition) -> Generator[NumberedFrame]:
        """Yield, for each cycle after `start`, the newest frame that is due when it begins."""
        played = start.cycle
        for number, (last, frame) in enumerate(self._frames(start.frame)):
            while played < last:
                played += 1
                yield NumberedFrame(number, frame)

    def _frames(self, first: int) -> Iterator[tuple[int, Image | None]]:
        """Yield each frame with the last cycle that may see it. Those before `first` are None."""
        if self._timed:
            for end, frame in self._timed.timed_frames(first):
                yield self._cycles_before(end), frame
        else:
            yield from zip(itertools.count(self.hold, self.hold), self._source.frames(first))

    def _cycles_before(self, seconds: float) -> int:
        """Return how many cycles begin before this time. The first always does."""
        cycles = seconds / self._cycle_seconds
        return max(math.ceil(cycles - 1e-6), 1)  # Rounding must not add a whole cycle.


class LoopedFootage(Footage):
    """Stands in for a robot's camera, so it starts again when it ends, and never stalls."""

    seeing = True

    def counters(self) -> dict[str, int]:
        return {"camera_frames": self._position.frame + 1, "camera_stalls": 0}

    def _on_truncation(self, message: str) -> None:
        self._warn(message)

    def _cycle_frames(self, start: FootagePosition) -> Generator[NumberedFrame]:
        before = 0
        while True:
            for seen in super()._cycle_frames(start):
                yield NumberedFrame(before + seen.number, seen.frame)
            if self._source.count == 1 and seen.number == 0:  # One picture need not be read again.
                yield from itertools.repeat(seen)
            before += seen.number + 1
            self._warn(f"{self._path} has ended, and now repeats.")


class ReadAhead:
    """Decodes in a thread, so that a large frame delays no cycle and the end is known in time."""

    def __init__(self, frames: Generator[NumberedFrame]) -> None:
        self.failure: RunError | None = None
        self._frames, self._thread = frames, ThreadPoolExecutor(1, "footage")
        self._coming: deque[Future[NumberedFrame | None]] = deque()

    def peek(self) -> NumberedFrame | None:
        """Return the next cycle's frame, or None if there is none or it cannot be read."""
        while len(self._coming) < CYCLES_AHEAD:
            self._coming.append(self._thread.submit(lambda: next(self._frames, None)))
        try:
            return self._coming[0].result()
        except InputError as error:
            self.failure = RunError(str(error))
            return None

    def take(self) -> NumberedFrame:
        if (seen := self.peek()) is None:
            raise self.failure or RunError("The footage has ended.")
        self._coming.popleft()
        return seen

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._frames.close()


def fingerprint(path: Path) -> str:
    """Return a SHA-256 of the files' contents, in order. Moving or renaming does not change it."""
    whole = hashlib.sha256()
    with _reading(path):
        for file in pictures_in(path)[0] if path.is_dir() else [path]:
            if not file.is_file():
                raise InputError(f"{file} is a broken link, or not an ordinary file.")
            with file.open("rb") as content:
                whole.update(hashlib.file_digest(content, "sha256").digest())
    return whole.hexdigest()


def _open(path: Path, shape: tuple[int, int], warn: Callable[[str], None]) -> "Video | Stills":
    if path.is_dir():
        pictures, others = pictures_in(path)
        names = ", ".join(other.name for other in others[:3]) + (", …" if others[3:] else "")
        if not pictures:
            rest = f", only {names}" if others else ""
            raise InputError(f"{path} holds no pictures{rest}. Give a folder of them, or one file.")
        if others:
            warn(f"In {path}, what is not a picture is left out: {names}.")
        return Stills(pictures, shape)
    if path.suffix.lower() in SUFFIXES:
        stills = Stills([path], shape)
        if stills.count == 1 or path.suffix.lower() != ".gif":  # An animated GIF keeps its time.
            return stills
    return Video(path, shape, warn)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from None


class Stills:
    """Picture files as a source of frames. A file with several pages gives a frame for each.

    All are checked at the start, and an InputError names the first that cannot be read.
    """

    def __init__(self, paths: list[Path], shape: tuple[int, int]) -> None:
        self._shape = shape
        self._pages = {path: _checked_pages(path) for path in paths}
        self.count = sum(self._pages.values())

    def frames(self, first: int = 0) -> Iterator[Image | None]:
        """Yield each picture, upright and small. Those before number `first` are None."""
        number = 0
        for path, pages in self._pages.items():
            skipped = min(max(first - number, 0), pages)
            yield from [None] * skipped
            if skipped < pages:
                with _opened(path) as picture:
                    for page in range(skipped, pages):
                        picture.seek(page)
                        yield as_frame(_pixels(picture), self._shape)
            number += pages


def pictures_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return a folder's pictures in natural order (2 before 10), and then its other entries."""
    visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    pictures, others = [], []
    for path in sorted(visible, key=_natural_order):
        if path.suffix.lower() in SUFFIXES and not path.is_dir():
            pictures.append(path)
        elif path.name.lower() not in _CLUTTER:
            others.append(path)
    return pictures, others


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    # macOS stores an accent apart from its letter, and the order must be the same everywhere.
    stem, name = (unicodedata.normalize("NFD", text) for text in (path.stem, path.name))
    parts = re.split(r"(\d+)", stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _checked_pages(path: Path) -> int:
    """Return how many pictures a file holds, after the quickest reading that shows damage."""
    with _opened(path) as picture:
        # A camera's JPEG may hold a preview too, which is no picture of its own.
        pages = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
        if picture.format == "PNG":
            picture.verify()
        else:
            picture.seek(pages - 1)
            picture.draft(None, (1, 1))
            picture.load()
    return pages


def _pixels(picture: PIL.Image.Image) -> Array:
    """Return a picture upright, in a form that `as_frame` takes."""
    with warnings.catch_warnings(action="ignore"):  # Damaged EXIF data does no harm here.
        upright = PIL.ImageOps.exif_transpose(picture) or picture
    if upright.mode.startswith("I"):  # 16-bit grey, which Pillow would clip instead of scaling.
        return np.asarray(upright).clip(0, 0xFFFF).astype(np.uint16)
    if upright.mode == "F":
        return np.asarray(upright)
    return np.asarray(upright.convert("RGBA" if upright.has_transparency_data else "RGB"))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[PIL.Image.Image]:
    """Open a picture, and turn any failure to read it into an InputError that names it."""
    try:
        # Given a name, Pillow maps an uncompressed TIFF into memory, and then turns it wrongly.
        with path.open("rb") as file, PIL.Image.open(file) as picture:
            yield picture
    except PIL.UnidentifiedImageError:
        fault = "is not a picture that can be read. Save it as PNG or JPEG, or take it away"
        raise InputError(f"{path} {fault if path.stat().st_size else 'is empty'}.") from None
    except Exception as error:  # Damage surfaces as any of a dozen types from Pillow's decoders.
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}.") from None

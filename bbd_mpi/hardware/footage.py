"""Footage as a body: a video or pictures in place of the camera, and no other sense or effect.

Footage is played by the count of cycles and never by the clock, so a run on it repeats exactly.
"""

import contextlib
import functools
import hashlib
import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import msgspec

from bbd_mpi.arrays import Image
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.hardware.stills import SUFFIXES, Stills, pictures_in
from bbd_mpi.hardware.video import Video
from bbd_mpi.parts.body import Body, Command, Readings

CYCLES_AHEAD = 8
"""The frames of this many cycles are decoded before they are needed."""


class Shot(NamedTuple):
    """What one cycle sees."""

    number: int
    """Of the frame within the footage, from 0."""
    frame: Image | None


class Position(msgspec.Struct):
    cycle: int = 0
    """The cycles that have been played."""
    frame: int = 0
    """The number of the frame that the last of them saw."""


class Footage(Body):
    """Raises an InputError that names what cannot be read. `warn` may be called by any thread."""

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
                self._truncated(truncation)
        self.hold = hold or 1
        self._timed = source if isinstance(source, Video) and hold is None else None
        """The video, if it plays by its timestamps. Otherwise each frame lasts `hold` cycles."""
        self.cycles = (
            self._cycles_before(self._timed.seconds) if self._timed else source.count * self.hold
        )
        """Its length. For a video this comes from the header, and may be wrong."""
        self._position = Position()
        self._ahead = ReadAhead(self._shots(self._position))

    @property
    def state(self) -> Position:
        return self._position

    @state.setter
    def state(self, position: Position) -> None:
        self._ahead.close()
        self._position, self._ahead = position, ReadAhead(self._shots(position))
        self._ahead.peek()  # Winding forward can take longer than the watchdog allows a cycle.

    @property
    def ended(self) -> bool:
        """Whether there is no frame for another cycle: at the end, or after a `failure`."""
        return self._ahead.peek() is None

    @property
    def failure(self) -> RunError | None:
        return self._ahead.failure

    def step(self, command: Command) -> Readings:
        shot = self._ahead.take()
        self._position = Position(self._position.cycle + 1, shot.number)
        assert shot.frame is not None
        return Readings(frame=shot.frame.copy())  # A user's senses may write to it.

    def close(self) -> None:
        self._ahead.close()

    def _truncated(self, message: str) -> None:
        raise InputError(message)

    def _shots(self, start: Position) -> Generator[Shot]:
        """Yield, for each cycle after `start`, the newest frame that is due when it begins."""
        played = start.cycle
        for number, (last, frame) in enumerate(self._frames(start.frame)):
            while played < last:
                played += 1
                yield Shot(number, frame)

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
        return max(math.ceil(cycles - 1e-6), 1)  # Or rounding would make 0.3 s four cycles.


class LoopedFootage(Footage):
    """Stands in for a robot's camera, so it starts again when it ends, and never stalls."""

    seeing = True

    def counters(self) -> dict[str, int]:
        return {"camera_frames": self._position.frame + 1, "camera_stalls": 0}

    def _truncated(self, message: str) -> None:
        self._warn(message)

    def _shots(self, start: Position) -> Generator[Shot]:
        before = 0
        while True:
            for shot in super()._shots(start):
                yield Shot(before + shot.number, shot.frame)
            if self._source.count == 1 and shot.number == 0:  # One picture need not be read again.
                yield from itertools.repeat(shot)
            before += shot.number + 1
            self._warn(f"{self._path} has ended, and now repeats.")


class ReadAhead:
    """Decodes in a thread, so that a large frame delays no cycle and the end is known in time."""

    def __init__(self, shots: Generator[Shot]) -> None:
        self.failure: RunError | None = None
        self._shots, self._thread = shots, ThreadPoolExecutor(1, "footage")
        self._coming: deque[Future[Shot | None]] = deque()

    def peek(self) -> Shot | None:
        """Return the next shot, or None if there is none or it cannot be read."""
        while len(self._coming) < CYCLES_AHEAD:
            self._coming.append(self._thread.submit(lambda: next(self._shots, None)))
        try:
            return self._coming[0].result()
        except InputError as error:
            self.failure = RunError(str(error))
            return None

    def take(self) -> Shot:
        if (shot := self.peek()) is None:
            raise self.failure or RunError("The footage has ended.")
        self._coming.popleft()
        return shot

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._shots.close()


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


def _open(path: Path, shape: tuple[int, int], warn: Callable[[str], None]) -> Video | Stills:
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

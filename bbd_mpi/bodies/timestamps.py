"""Turn the timestamps that a video's frames really carry into times that can be trusted."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

WINDOW = 16
"""How many places a timestamp can be from its own frame. H.264 allows no more."""
ROUNDING = 1.001e-3
"""In seconds. Many formats round timestamps to the millisecond."""


def timed(stamped: Iterable[tuple[float, T]], period: float) -> Iterator[tuple[float, T]]:
    """Give frames, in the order decoded, their seconds since the first. These never decrease.

    `period` is the time from frame to frame that the file states.
    """
    first, steady = None, True
    for stamp, frame in _sorted(_mended(stamped, period)):
        first = stamp if first is None else first
        seconds = stamp - first
        # While the frames keep to the stated rate, it is more exact than their rounded timestamps.
        exact = round(seconds / period) * period
        steady = steady and abs(seconds - exact) <= ROUNDING
        yield exact if steady else max(seconds - ROUNDING / 2, 0.0), frame


def _mended(stamped: Iterable[tuple[float, T]], period: float) -> Iterator[tuple[float, T]]:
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

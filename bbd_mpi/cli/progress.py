"""Show the progress of a run or a sweep on stderr.

A terminal gets a moving bar. Anything else, such as a log or the pipe that mpirun gives a rank,
gets a plain line now and then.
"""

import contextlib
import select
import sys
import time
from collections import deque
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

RUN_LINE_SECONDS = 5.0
SWEEP_LINE_SECONDS = 30.0
"""The time between plain lines, for a run and for a sweep."""
BAR_WIDTH = 20
_MOST_LISTED = 4
"""With more running subjects than this, only the range of their cycles is shown."""


def say(message: str) -> None:
    """Print a message on stderr. If nothing reads it any more, the command still goes on."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


class _ProgressDisplay:
    """Inside a `with` block, it keeps a bar on the terminal, if stderr is one.

    Rich draws the bar from a thread of its own, so a stalled terminal does not stall the loop.
    """

    _bar: "Progress | None" = None

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            self._bar = Progress(
                TextColumn("{task.description}", markup=False),
                BarColumn(BAR_WIDTH),
                TextColumn("{task.fields[text]}", markup=False),
                console=Console(stderr=True),
                transient=True,
                refresh_per_second=2,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("starting", total=None, text="")
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def say(self, message: str) -> None:
        """Print a message, above the bar if there is one."""
        if self._bar is None:
            say(message)
        else:
            self._bar.console.out(message, highlight=False)


class RunProgress(_ProgressDisplay):
    """The `Display` of a run: its stage, its cycle, its recent speed and the time left."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, int]] = deque(maxlen=12)  # Times, and the cycle at each.
        self._next_line = time.monotonic() + 1

    def show(self, stage: str, cycle: int, cycles: int) -> None:
        now = time.monotonic()
        self._recent.append((now, cycle))
        then, earlier = self._recent[0]
        text = f"cycle {cycle:,} of {cycles:,}"
        if knows_speed := cycle != earlier:
            speed = (cycle - earlier) / (now - then)
            minutes, seconds = divmod(round(max(cycles - cycle, 0) / speed), 60)
            text += f", {speed:,.0f} cycles/s, {minutes}:{seconds:02} left"
        if self._bar is not None:
            self._bar.update(
                self._task, description=stage, completed=cycle, total=cycles, text=text
            )
        elif knows_speed and now >= self._next_line and _stderr_has_room():
            self._next_line = now + RUN_LINE_SECONDS
            filled = "#" * (BAR_WIDTH * cycle // max(cycles, cycle, 1))
            say(f"[{filled:.<{BAR_WIDTH}}] {stage}: {text}")


class SweepProgress(_ProgressDisplay):
    """The `SweepDisplay` of a sweep: how many subjects are done, and how far the others are."""

    def __init__(self) -> None:
        self._next_line = time.monotonic() + SWEEP_LINE_SECONDS

    def show(self, done: int, total: int, cycles: list[int]) -> None:
        text = f"{done:,} of {total:,} done"
        if len(cycles) > _MOST_LISTED:
            text += f"; {len(cycles)} running, at cycles {min(cycles):,} to {max(cycles):,}"
        elif cycles:
            text += f"; running at cycle {' and '.join(f'{cycle:,}' for cycle in cycles)}"
        if self._bar is not None:
            self._bar.update(
                self._task, description="subjects", completed=done, total=total, text=text
            )
        elif (now := time.monotonic()) >= self._next_line:
            self._next_line = now + SWEEP_LINE_SECONDS
            say(text)


def _stderr_has_room() -> bool:
    """Return whether a write would not block. A paused reader, like `less`, must not stop a run."""
    return bool(select.select((), (2,), (), 0)[1])

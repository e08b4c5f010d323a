"""Show a run's progress on stderr: a moving bar on a terminal, plain lines elsewhere."""

import contextlib
import select
import sys
import time
from collections import deque
from collections.abc import Iterator

from bbd_mpi.runtime.loop import Display

LINE_SECONDS = 5.0
BAR_WIDTH = 20


class Pace:
    """The recent speed, and the time left at that speed."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, int]] = deque(maxlen=12)

    def words(self, cycle: int, cycles: int) -> str:
        now = time.monotonic()
        self._seen.append((now, cycle))
        then, earlier = self._seen[0]
        text = f"cycle {cycle:,} of {cycles:,}"
        if cycle == earlier:
            return text
        speed = (cycle - earlier) / (now - then)
        minutes, seconds = divmod(round(max(cycles - cycle, 0) / speed), 60)
        return f"{text}, {speed:,.0f} cycles/s, {minutes}:{seconds:02} left"


class Lines:
    """For logs, and for mpirun, which hands a rank a pipe."""

    def __init__(self) -> None:
        self._pace, self._due = Pace(), time.monotonic() + 1

    def say(self, message: str) -> None:
        with contextlib.suppress(OSError):  # A reader that has gone must not cost the run.
            print(message, file=sys.stderr, flush=True)

    def show(self, stage: str, cycle: int, cycles: int) -> None:
        words = self._pace.words(cycle, cycles)
        if "left" in words and time.monotonic() >= self._due and _stderr_has_room():
            self._due = time.monotonic() + LINE_SECONDS
            bar = "#" * (BAR_WIDTH * cycle // max(cycles, cycle, 1))
            self.say(f"[{bar:.<{BAR_WIDTH}}] {stage}: {words}")


def _stderr_has_room() -> bool:
    """A reader that has paused, as `less` does, must not hold up the loop."""
    return bool(select.select((), (2,), (), 0)[1])


class Bar:
    """Drawn by Rich's own thread, so a stalled terminal does not stall the loop."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        self._pace = Pace()
        self.progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(BAR_WIDTH),
            TextColumn("{task.fields[words]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self._task = self.progress.add_task("starting", total=None, words="")

    def say(self, message: str) -> None:
        self.progress.console.out(message, highlight=False)

    def show(self, stage: str, cycle: int, cycles: int) -> None:
        words = self._pace.words(cycle, cycles)
        self.progress.update(
            self._task, description=stage, completed=cycle, total=cycles, words=words
        )


@contextlib.contextmanager
def open_display() -> Iterator[Display]:
    if sys.stderr.isatty():
        bar = Bar()
        with bar.progress:
            yield bar
    else:
        yield Lines()

"""Show a sweep's progress on stderr: a moving bar on a terminal, plain lines elsewhere."""

import contextlib
import sys
import time
from collections.abc import Iterator

from bbd_mpi.cli.progress import Bar, Lines
from bbd_mpi.sweeps.run import SweepDisplay

LINE_SECONDS = 30.0
_MOST_LISTED = 4


def words(done: int, total: int, cycles: list[int]) -> str:
    text = f"{done:,} of {total:,} done"
    if not cycles:
        return text
    if len(cycles) > _MOST_LISTED:
        return f"{text}; {len(cycles)} running, at cycles {min(cycles):,} to {max(cycles):,}"
    return f"{text}; running at cycle {' and '.join(f'{cycle:,}' for cycle in cycles)}"


class TallyLines:
    def __init__(self) -> None:
        self._lines, self._due = Lines(), time.monotonic() + LINE_SECONDS

    def say(self, message: str) -> None:
        self._lines.say(message)

    def show(self, done: int, total: int, cycles: list[int]) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + LINE_SECONDS
            self.say(words(done, total, cycles))


class TallyBar:
    def __init__(self, bar: Bar) -> None:
        self._bar = bar

    def say(self, message: str) -> None:
        self._bar.say(message)

    def show(self, done: int, total: int, cycles: list[int]) -> None:
        progress, text = self._bar.progress, words(done, total, cycles)
        (task,) = progress.task_ids
        progress.update(task, description="subjects", completed=done, total=total, words=text)


@contextlib.contextmanager
def open_tally() -> Iterator[SweepDisplay]:
    if sys.stderr.isatty():
        bar = Bar()
        with bar.progress:
            yield TallyBar(bar)
    else:
        yield TallyLines()

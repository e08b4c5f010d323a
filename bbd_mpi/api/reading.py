"""A run folder, read as arrays."""

import contextlib
import os
import weakref
from pathlib import Path
from typing import Any, Self

from bbd_mpi.results.recording import Recording
from bbd_mpi.runtime.folder import open_recording, read_summary


class Run(Recording):
    """A recording with its summary. It holds a file open until it is closed or dropped."""

    def __init__(self, folder: Path) -> None:
        stack = contextlib.ExitStack()
        self._closer = weakref.finalize(self, stack.close)
        super().__init__(stack.enter_context(open_recording(folder, whole=True)).file)
        summary = read_summary(folder) or {}
        self.folder = folder
        self.summary: dict[str, Any] = summary if summary.get("cycles") == self.cycles else {}
        """`summary.json`. It is empty while the run is going, and after it was killed."""

    @property
    def score(self) -> dict[str, float | int | None]:
        return dict(self.summary.get("score", {}))

    def close(self) -> None:
        self._closer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Run in {self.folder}: {self.cycles:,} cycles, score {self.score}>"


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open a finished, stopped, killed or running run. No code of its device is run."""
    return Run(Path(folder))

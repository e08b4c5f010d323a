"""Subjects as child processes of the ordinary command line, none of which outlives the sweep."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from bbd_mpi.parallel.launch import without_launcher
from bbd_mpi.runtime.folder import holds_run
from bbd_mpi.runtime.report import writing
from bbd_mpi.runtime.settings import Settings
from bbd_mpi.runtime.sweep.syntax import as_toml

SAVING_SECONDS = 60.0
"""A child that was asked to stop has this long before it is killed."""

_PR_SET_PDEATHSIG = 1


def usable_cores() -> int:
    """Return the cores that this process may use, which a batch system may have narrowed."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def arguments_for(settings: Settings, folder: Path) -> list[str]:
    """Return the command that takes a subject to its end, from wherever it is."""
    if holds_run(folder):
        return ["resume", str(folder.absolute())]
    named = {"seed": settings.seed, "train": settings.train, "test": settings.test}
    named |= settings.options
    return [
        settings.device,
        *(f"--{name}={value}" for name, value in named.items() if value is not None),
        *(f"--set={name}={as_toml(value)}" for name, value in settings.changes.items()),
        *([] if settings.learning else ["--no-learning"]),
        *(["--as-printed"] if settings.as_printed else []),
        f"--out={folder.absolute()}",
    ]


class Child:
    """A running subject. It shares the sweep's lock, so the folder is taken until it has gone."""

    def __init__(self, arguments: list[str], log: Path, lock: BinaryIO) -> None:
        self._log = log
        with writing(log):
            log.parent.mkdir(exist_ok=True)
            with log.open("ab") as output:
                self._log_start = output.tell()
                self.process = subprocess.Popen(
                    [sys.executable, "-m", "bbd_mpi", *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env=without_launcher(os.environ),
                    pass_fds=[lock.fileno()],
                    preexec_fn=_stop_with_parent(),
                )

    def failure(self) -> str:
        """Return why it ended badly, in its own words if it left any, or else nothing."""
        status = self.process.returncode
        if status == 0:
            return ""
        if status < 0 or status > 128:
            return f"ended by signal {abs(status) % 128}."
        said = self._log.read_bytes()[self._log_start :].decode(errors="replace").splitlines()
        complaints = [line for line in said if line.startswith("bbd-mpi: ")] or said
        return complaints[-1].removeprefix("bbd-mpi: ") if complaints else f"exit status {status}."


def stop_all(children: Iterable[Child]) -> None:
    """Ask each to checkpoint and stop, and wait until all have gone."""
    processes = [child.process for child in children]
    for process in processes:
        process.terminate()
        process.send_signal(signal.SIGCONT)  # One that is suspended could not save.
    deadline = time.monotonic() + SAVING_SECONDS
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _stop_with_parent() -> Callable[[], object] | None:
    """Have Linux ask the child to stop if the sweep is killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl  # Looked up now: a forked child must not load anything.
    return lambda: prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))

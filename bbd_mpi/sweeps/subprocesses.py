"""Subjects as child processes of the ordinary command line, none of which outlives the sweep."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from bbd_mpi.child import python_module
from bbd_mpi.errors import RunError
from bbd_mpi.mpi.launcher import launch, without_launcher

POLL_SECONDS = 0.1
SAVING_SECONDS = 60.0
"""A child that was asked to stop has this long before it is killed."""

_PR_SET_PDEATHSIG = 1


def usable_cores() -> int:
    """Return the cores that this process may use, which a batch system may have narrowed."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Child:
    """A running subject. If it shares the sweep's lock, the folder is taken until it has gone."""

    def __init__(self, arguments: Sequence[str], log: Path, lock: BinaryIO | None = None) -> None:
        self._log = log
        self._deadline: float | None = None
        try:
            log.parent.mkdir(exist_ok=True)
            with log.open("ab") as output:
                self._log_start = output.tell()
                self._process = subprocess.Popen(
                    python_module("bbd_mpi", *arguments),
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env=without_launcher(os.environ),
                    pass_fds=[] if lock is None else [lock.fileno()],
                    preexec_fn=_stop_with_parent(),
                    # A launcher kills a rank's whole group, which would leave no time to save.
                    start_new_session=launch() is not None,
                )
        except OSError as error:
            raise RunError(f"{log} cannot be written: {error.strerror}.") from None

    def stop(self) -> None:
        """Ask it, once, to checkpoint and stop."""
        if self._deadline is None:
            self._deadline = time.monotonic() + SAVING_SECONDS
            self._process.terminate()
            self._process.send_signal(signal.SIGCONT)  # One that is suspended could not save.

    def done(self) -> bool:
        if self._deadline is not None and time.monotonic() > self._deadline:
            self._process.kill()
        return self._process.poll() is not None

    def result(self) -> str:
        """Return why it ended badly, or else nothing."""
        if self._process.returncode == 0:
            return ""
        said = self._log.read_bytes()[self._log_start :].decode(errors="replace")
        return failure_in(self._process.returncode, said)


def failure_in(status: int, output: str) -> str:
    """Return why a subject ended badly, in its own words if it left any, or else nothing."""
    if status == 0:
        return ""
    if status < 0 or status > 128:
        return f"ended by signal {abs(status) % 128}."
    said = output.splitlines()
    complaints = [line for line in said if line.startswith("bbd-mpi: ")] or said
    return complaints[-1].removeprefix("bbd-mpi: ") if complaints else f"exit status {status}."


def _stop_with_parent() -> Callable[[], object] | None:
    """Have Linux ask the child to stop if the sweep is killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl  # Looked up now: a forked child must not load anything.
    return lambda: prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))

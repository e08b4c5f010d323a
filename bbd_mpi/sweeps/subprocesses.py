"""Run each subject as a subprocess of the ordinary command line, here or on another MPI rank.

A subject that crashes then costs no other subject, and it gives the same bits as when it is run
alone. No subprocess outlives the sweep. Under mpirun every worker rank imports this module, so it
must import little.
"""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from bbd_mpi.child import python_module
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.files import nearest_existing
from bbd_mpi.mpi.launcher import launch, without_launcher
from bbd_mpi.mpi.pool import Pool, Stop

POLL_SECONDS = 0.1
SAVING_SECONDS = 60.0
"""A subject that was asked to stop has this long to save its checkpoint before it is killed."""

_PR_SET_PDEATHSIG = 1

FILE_DELAY_SECONDS = 3.0
"""How long a network file system may take to show one host's new file to another."""


def usable_cores() -> int:
    """Return the cores that this process may use, which a batch system may have narrowed."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class SubjectProcess:
    """A running `bbd-mpi ARGUMENTS`, whose output is appended to `log`.

    If it is given the sweep's `lock`, the sweep's folder stays locked until this process has
    ended, even if the sweep itself is killed. `device` is a program's `Device` object, packed.
    """

    def __init__(
        self, arguments: Sequence[str], log: Path, lock: BinaryIO | None = None, device: bytes = b""
    ) -> None:
        self._log = log
        self._deadline: float | None = None
        try:
            log.parent.mkdir(exist_ok=True)
            with log.open("ab") as output:
                self._log_start = output.tell()
                self._process = subprocess.Popen(
                    python_module("bbd_mpi.cli.shipped" if device else "bbd_mpi", *arguments),
                    stdin=subprocess.PIPE if device else subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    # The subjects fill the cores, so none is to take a second one.
                    env={"OMP_NUM_THREADS": "1", **without_launcher(os.environ)},
                    pass_fds=[] if lock is None else [lock.fileno()],
                    preexec_fn=_stop_with_parent(),
                    # mpirun kills a rank's whole process group, which would leave no time to save.
                    start_new_session=launch() is not None,
                )
        except OSError as error:
            raise RunError(f"{log} cannot be written: {error.strerror}.") from None
        if self._process.stdin is not None:
            with contextlib.suppress(BrokenPipeError), self._process.stdin as pipe:
                pipe.write(device)  # If the child has failed already, `result` will say why.

    def stop(self) -> None:
        """Ask it, once, to checkpoint and stop."""
        if self._deadline is None:
            self._deadline = time.monotonic() + SAVING_SECONDS
            self._process.terminate()
            self._process.send_signal(signal.SIGCONT)  # A suspended process could not save.

    def done(self) -> bool:
        """Return whether it has ended. Kill it if it was asked to stop and its time is up."""
        if self._deadline is not None and time.monotonic() > self._deadline:
            self._process.kill()
        return self._process.poll() is not None

    def result(self) -> str:
        """Return why it failed, or "" if it did not."""
        if self._process.returncode == 0:
            return ""
        output = self._log.read_bytes()[self._log_start :].decode(errors="replace")
        return failure_in(self._process.returncode, output)


def failure_in(status: int, output: str) -> str:
    """Return why a subject failed, from its exit status and its last error message, or else ""."""
    if status == 0:
        return ""
    if status < 0 or status > 128:
        return f"ended by signal {abs(status) % 128}."
    lines = output.splitlines()
    complaints = [line for line in lines if line.startswith("bbd-mpi: ")] or lines
    return complaints[-1].removeprefix("bbd-mpi: ") if complaints else f"exit status {status}."


def _stop_with_parent() -> Callable[[], object] | None:
    """Return a function for the subprocess, by which Linux sends it SIGTERM if its parent dies."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl  # Looked up now: a forked child must not load anything.
    return lambda: prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))


def check_shared(pool: Pool, folder: Path, device_file: Path | None) -> None:
    """Refuse a sweep unless all ranks share its folder: each must see a file that rank 0 makes."""
    place = nearest_existing(folder.absolute())
    try:
        with tempfile.NamedTemporaryFile(dir=place, prefix=".bbd-mpi-") as marker:
            problems = pool.on_each(_access_problem, Path(marker.name), device_file)
    except OSError as error:
        raise InputError(f"--out: {place} cannot be written: {error.strerror}.") from None
    if found := [f"rank {rank} {problem}" for rank, problem in enumerate(problems, 1) if problem]:
        others = f" So it is for {len(found) - 1} more." if len(found) > 1 else ""
        raise InputError(
            f"A sweep under mpirun needs a shared file system, but {found[0]}.{others} "
            "Choose a place that every host mounts at the same path, or leave out mpirun."
        )


def run_subject(stop: Stop, arguments: Sequence[str], log: Path) -> tuple[str, int]:
    """Run one subject on a worker rank, as a task of the MPI pool.

    Return why it failed, or "", and the signal that told this rank to stop, or 0.
    """
    if stop.signal:
        return "", stop.signal
    try:
        process = SubjectProcess(arguments, log)
        while not process.done():
            if stop.signal:
                process.stop()
            time.sleep(POLL_SECONDS)
        return process.result(), stop.signal
    except (RunError, OSError) as error:
        return f"on {socket.gethostname()}, {error}", stop.signal


def _access_problem(_: Stop, marker: Path, device_file: Path | None) -> str:
    """Run on each worker rank. Return what it cannot see, read or write, or else ""."""
    host, deadline = f"on {socket.gethostname()}", time.monotonic() + FILE_DELAY_SECONDS
    while not os.access(marker, os.F_OK):
        if time.monotonic() > deadline:
            return f"{host} does not see what rank 0 writes in {marker.parent}"
        time.sleep(POLL_SECONDS)
    if not os.access(marker.parent, os.W_OK):
        return f"{host} cannot write in {marker.parent}"
    if device_file is not None and not os.access(device_file, os.R_OK):
        return f"{host} cannot read {device_file}"
    return ""

"""What a sweep asks of the other ranks. They import this, so it imports little."""

import os
import socket
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from bbd_mpi.errors import InputError, RunError
from bbd_mpi.files import nearest_existing
from bbd_mpi.mpi.pool import Pool, Stop
from bbd_mpi.sweeps.subprocesses import POLL_SECONDS, Child

SHOWING_SECONDS = 3.0
"""A network file system has this long to show one host's new file to another."""


def check_shared(pool: Pool, folder: Path, device_file: Path | None) -> None:
    """Refuse unless every rank sees the very folder that rank 0 does. Nothing is left behind."""
    place = nearest_existing(folder.absolute())
    try:
        with tempfile.NamedTemporaryFile(dir=place, prefix=".bbd-mpi-") as token:
            faults = pool.on_each(_fault, Path(token.name), device_file)
    except OSError as error:
        raise InputError(f"--out: {place} cannot be written: {error.strerror}.") from None
    if found := [f"rank {rank} {fault}" for rank, fault in enumerate(faults, 1) if fault]:
        others = f" So it is for {len(found) - 1} more." * (len(found) > 1)
        raise InputError(
            f"A sweep under mpirun needs a shared file system, but {found[0]}.{others} "
            "Choose a place that every host mounts at the same path, or leave out mpirun."
        )


def run_subject(stop: Stop, arguments: Sequence[str], log: Path) -> tuple[str, int]:
    """Run one subject. Return why it failed, if it did, and the signal that this rank has had."""
    if stop.signal:
        return "", stop.signal
    try:
        child = Child(arguments, log)
        while not child.done():
            if stop.signal:
                child.stop()
            time.sleep(POLL_SECONDS)
        return child.result(), stop.signal
    except (RunError, OSError) as error:
        return f"on {socket.gethostname()}, {error}", stop.signal


def _fault(_: Stop, token: Path, device_file: Path | None) -> str:
    host, deadline = f"on {socket.gethostname()}", time.monotonic() + SHOWING_SECONDS
    while not os.access(token, os.F_OK):
        if time.monotonic() > deadline:
            return f"{host} does not see what rank 0 writes in {token.parent}"
        time.sleep(POLL_SECONDS)
    if not os.access(token.parent, os.W_OK):
        return f"{host} cannot write in {token.parent}"
    if device_file is not None and not os.access(device_file, os.R_OK):
        return f"{host} cannot read {device_file}"
    return ""

"""Bring a submitted sweep's table up to date, from its subjects' folders and logs."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path

from bbd_mpi.errors import InputError
from bbd_mpi.sweeps.folder import claim, read_manifest
from bbd_mpi.sweeps.slurm.scripts import BEGAN, ENDED
from bbd_mpi.sweeps.slurm.tasks import read_tasks, write_tasks
from bbd_mpi.sweeps.status import SweepStatus
from bbd_mpi.sweeps.subprocesses import failure_in


def gather(folder: Path, say: Callable[[str], None]) -> None:
    """Say which tasks have failed, and why. Any other sweep keeps its table up to date itself."""
    if read_tasks(folder) is None:
        return
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(claim(folder))
        except InputError as error:
            say(f"The table is left as it is. {error}")
            return
        if (tasks := read_tasks(folder)) is None:
            return
        try:
            queued = tasks.in_queue()
        except InputError as error:
            say(f"Which tasks have ended is not known: {error}")
            queued = set(tasks.by_subject.values())
        ledger = SweepStatus(folder, read_manifest(folder), pages=False)
        for member in ledger.manifest.subjects:
            member.error = ""  # A task that failed may have been requeued by hand.
        for member in ledger.remaining():
            if (task := tasks.by_subject.get(member.folder)) and task not in queued:
                member.error = _failure(ledger.log_of(member), task)
                say(f"{member.folder} (task {task}) failed: {member.error}")
        ledger.save()
        if not queued:
            write_tasks(folder, None)
    say(f"{len(ledger.summaries):,} of {len(ledger.manifest.subjects):,} subjects finished")


def _failure(log: Path, task: str) -> str:
    try:
        _, began, said = log.read_text(errors="replace").rpartition(f"{BEGAN}{task}\n")
    except OSError:
        began = said = ""
    if not began:
        return "its task was cancelled before it began, or its node cannot reach this folder."
    if not (ended := re.search(rf"^{ENDED}(\d+)$", said, re.MULTILINE)):
        return "its task was killed outright, or its node failed."
    return failure_in(int(ended[1]), said[: ended.start()]) or "it ended without finishing."

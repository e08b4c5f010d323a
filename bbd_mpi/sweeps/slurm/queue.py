"""Talk to SLURM's queue, and remember which task runs which subject.

Each of SLURM's commands is run with a time limit, and a failure becomes one InputError.
`slurm.json`, in the sweep's folder, lists the tasks for as long as any may be in the queue.
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from bbd_mpi.errors import InputError, too_new
from bbd_mpi.files import writing
from bbd_mpi.mpi.launcher import without_launcher
from bbd_mpi.sweeps.folder import write_json

TASKS_FILE = "slurm.json"
FORMAT_VERSION = 1
MOST_TASKS = 1000
"""The most tasks in one array. SLURM's defaults allow this many, and a script that lists them."""
ANSWER_SECONDS = 120.0

# The prefixes of environment variables that SLURM's commands must not inherit.
_UNWANTED = (
    # The user's own filters would hide jobs, and a wait would outlast the time limit.
    "SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX",
    # If this runs inside a job, the new jobs would take that job's settings for their own.
    "SLURM_ARRAY_", "SLURM_RESTART_COUNT", "SLURM_CPU_BIND", "SLURM_MEM_PER_", "SLURM_PTY_",
)  # fmt: skip


class SlurmJob(NamedTuple):
    id: str
    cluster: str | None
    """The cluster that took the job, if sbatch had several to choose from. Ids are per cluster."""


def submit(script: str, flags: Sequence[str]) -> SlurmJob:
    """Queue a batch script, which is given as text."""
    answer = _run("sbatch", "--parsable", *flags, stdin=script)
    if not (jobs := re.findall(r"^(\d+)(?:;(\S*))?\s*$", answer, re.MULTILINE)):
        raise InputError(f"sbatch gave no job id, but {answer.strip()!r}. See squeue.")
    number, cluster = jobs[-1]
    return SlurmJob(number, cluster or None)


def on_cluster(cluster: str | None) -> list[str]:
    """Return the option that directs any of SLURM's commands to a cluster, if one is named."""
    return [] if cluster is None else [f"--clusters={cluster}"]


def cancel(jobs: Sequence[str], cluster: str | None) -> None:
    _run("scancel", *on_cluster(cluster), *jobs)


def largest_array() -> int:
    """Return how many tasks to put in one array. If the limit is unknown, sbatch enforces it."""
    limits = []
    with contextlib.suppress(InputError):
        settings = _run("scontrol", "show", "config")
        limits = re.findall(r"\b(?:MaxArraySize|max_array_tasks) *= *(\d+)", settings)
    if not (size := min([MOST_TASKS, *map(int, limits)])):
        raise InputError(
            "--slurm: this cluster allows no job arrays (MaxArraySize is 0). Submit "
            "slurm/sweep.sbatch instead, which runs the sweep in one job."
        )
    return size


def _run(program: str, *arguments: str, stdin: str = "") -> str:
    """Run one of SLURM's commands, and return its output."""
    inherited = without_launcher(os.environ).items()
    doubt = " It may have queued a job all the same: see squeue." if program == "sbatch" else ""
    try:
        done = subprocess.run(
            [program, *arguments],
            input=stdin,
            env={name: text for name, text in inherited if not name.startswith(_UNWANTED)},
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            timeout=ANSWER_SECONDS,
            # Keep Ctrl-C from it: if it has queued a job, we need that job's id.
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(f"{program} cannot be run: {error.strerror}.") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{program} gave no answer for {ANSWER_SECONDS:.0f} s.{doubt}") from None
    if done.returncode:
        lines = (line.removeprefix(f"{program}: ") for line in done.stderr.splitlines())
        said = "; ".join(line.removeprefix("error: ").rstrip(". ") for line in lines if line)
        if "timed out" in said:
            raise InputError(f"{program} got no answer: {said}.{doubt}")
        raise InputError(f"{program} refused: {said or f'exit status {done.returncode}'}.")
    return done.stdout


class SubmittedTasks(msgspec.Struct, kw_only=True):
    """The content of `slurm.json`."""

    format_version: int = FORMAT_VERSION
    job_name: str
    by_subject: dict[str, str]
    """Each task's id, such as `12_3`, by its subject's folder."""
    cluster: str | None = None
    """The cluster that has the tasks, if sbatch named one."""

    def in_queue(self) -> set[str]:
        """Return the ids of the tasks that are still waiting or running."""
        if shutil.which("squeue") is None:  # The folder was copied to a machine without SLURM.
            return set()
        flags = ("--noheader", "--all", "--array", f"--name={self.job_name}", "--format=%i")
        listed = _run("squeue", *on_cluster(self.cluster), *flags).split()
        return set(listed) & set(self.by_subject.values())


def read_tasks(folder: Path) -> SubmittedTasks | None:
    path = folder / TASKS_FILE
    try:
        tasks = msgspec.json.decode(path.read_bytes(), type=SubmittedTasks)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, msgspec.DecodeError, UnicodeDecodeError):
        raise InputError(
            f"{path} cannot be read. Delete it if none of this sweep's jobs is in the queue."
        ) from None
    if tasks.format_version > FORMAT_VERSION:
        raise too_new(path, tasks.format_version, FORMAT_VERSION)
    return tasks


def write_tasks(folder: Path, tasks: SubmittedTasks | None) -> None:
    """Write `slurm.json`. None deletes it, which says that SLURM has finished with this folder."""
    if tasks is None:
        with writing(folder / TASKS_FILE) as path:
            path.unlink(missing_ok=True)
    else:
        write_json(folder / TASKS_FILE, tasks)


def check_not_queued(folder: Path) -> None:
    """Refuse a folder whose tasks are still queued. A waiting task holds no lock to show that."""
    if (tasks := read_tasks(folder)) is None:
        return
    try:
        queued = tasks.in_queue()
    except InputError as error:
        raise InputError(
            f"{folder} was submitted to SLURM, and {error} If its jobs have ended, delete "
            f"{folder / TASKS_FILE}."
        ) from None
    if queued:
        arrays = sorted({task.partition("_")[0] for task in queued})
        raise InputError(
            f"SLURM still has {len(queued):,} of the subjects in {folder}. Wait for them, or "
            f"stop them with: {stop_command(arrays, tasks.cluster)}"
        )


def stop_command(jobs: Iterable[str], cluster: str | None) -> str:
    """Return the command with which the user can cancel these jobs."""
    return shlex.join(["scancel", *on_cluster(cluster), *jobs])

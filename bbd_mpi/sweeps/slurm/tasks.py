"""`slurm.json`: which task has which subject, for as long as any may be in the queue."""

import shlex
import shutil
from collections.abc import Iterable
from pathlib import Path

import msgspec

from bbd_mpi.errors import InputError, too_new
from bbd_mpi.files import write_atomically
from bbd_mpi.report.run import writing
from bbd_mpi.sweeps.slurm import commands

NAME = "slurm.json"
FORMAT_VERSION = 1


class Tasks(msgspec.Struct, kw_only=True):
    format_version: int = FORMAT_VERSION
    job_name: str
    by_subject: dict[str, str]
    """Each task's id, such as `12_3`, by its subject's folder."""
    cluster: str | None = None
    """Where they are, if sbatch said."""

    def in_queue(self) -> set[str]:
        """A folder that has been copied to a machine without SLURM has none."""
        if shutil.which("squeue") is None:
            return set()
        return commands.in_queue(self.job_name, self.cluster) & set(self.by_subject.values())


def read_tasks(folder: Path) -> Tasks | None:
    path = folder / NAME
    try:
        tasks = msgspec.json.decode(path.read_bytes(), type=Tasks)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, msgspec.DecodeError, UnicodeDecodeError):
        raise InputError(
            f"{path} cannot be read. Delete it if none of this sweep's jobs is in the queue."
        ) from None
    if tasks.format_version > FORMAT_VERSION:
        raise too_new(path, tasks.format_version, FORMAT_VERSION)
    return tasks


def write_tasks(folder: Path, tasks: Tasks | None) -> None:
    """None says that SLURM has no more to do with this folder."""
    with writing(folder / NAME) as path:
        if tasks is None:
            path.unlink(missing_ok=True)
        else:
            write_atomically(path, msgspec.json.format(msgspec.json.encode(tasks)) + b"\n")


def check_not_queued(folder: Path) -> None:
    """A task that waits holds no lock, so SLURM is asked."""
    if (tasks := read_tasks(folder)) is None:
        return
    try:
        queued = tasks.in_queue()
    except InputError as error:
        raise InputError(
            f"{folder} was submitted to SLURM, and {error} If its jobs have ended, delete "
            f"{folder / NAME}."
        ) from None
    if queued:
        raise InputError(
            f"SLURM still has {len(queued):,} of the subjects in {folder}. Wait for them, or "
            f"stop them with: {stop_command(arrays_of(queued), tasks.cluster)}"
        )


def stop_command(jobs: Iterable[str], cluster: str | None) -> str:
    return shlex.join(["scancel", *commands.on_cluster(cluster), *jobs])


def arrays_of(tasks: Iterable[str]) -> list[str]:
    return sorted({task.partition("_")[0] for task in tasks})

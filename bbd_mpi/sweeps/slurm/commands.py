"""SLURM's own commands, each with a time limit and one message if it fails."""

import contextlib
import os
import re
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

from bbd_mpi.errors import InputError
from bbd_mpi.mpi.launcher import without_launcher

MOST_TASKS = 1000
"""In one array. SLURM's defaults allow this many, and a script of this length."""
ANSWER_SECONDS = 120.0
_UNWANTED = (
    # The user's own filters would hide jobs, and a wait would outlast the time limit.
    "SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX",
    # If this runs inside a job, the new jobs would take that one's facts for their own.
    "SLURM_ARRAY_", "SLURM_RESTART_COUNT", "SLURM_CPU_BIND", "SLURM_MEM_PER_", "SLURM_PTY_",
)  # fmt: skip


class SlurmJob(NamedTuple):
    id: str
    cluster: str | None
    """sbatch names one where it had several to choose from. The id means nothing on the others."""


def submit(script: str, flags: Sequence[str]) -> SlurmJob:
    answer = _ask("sbatch", "--parsable", *flags, given=script)
    if not (jobs := re.findall(r"^(\d+)(?:;(\S*))?\s*$", answer, re.MULTILINE)):
        raise InputError(f"sbatch gave no job id, but {answer.strip()!r}. See squeue.")
    number, cluster = jobs[-1]
    return SlurmJob(number, cluster or None)


def on_cluster(cluster: str | None) -> list[str]:
    """Return the option that directs any of SLURM's commands to a cluster, if one is named."""
    return [] if cluster is None else [f"--clusters={cluster}"]


def cancel(jobs: Sequence[str], cluster: str | None) -> None:
    _ask("scancel", *on_cluster(cluster), *jobs)


def in_queue(name: str, cluster: str | None) -> set[str]:
    """Return the tasks of that name that wait or run, such as `12_3`."""
    flags = ("--noheader", "--all", "--array", f"--name={name}", "--format=%i")
    return set(_ask("squeue", *on_cluster(cluster), *flags).split())


def largest_array() -> int:
    """Return how many tasks to put in one array. If the cluster does not say, sbatch will."""
    limits = []
    with contextlib.suppress(InputError):
        settings = _ask("scontrol", "show", "config")
        limits = re.findall(r"\b(?:MaxArraySize|max_array_tasks) *= *(\d+)", settings)
    if not (size := min([MOST_TASKS, *map(int, limits)])):
        raise InputError(
            "--slurm: this cluster allows no job arrays (MaxArraySize is 0). Submit "
            "slurm/sweep.sbatch instead, which runs the sweep in one job."
        )
    return size


def _ask(program: str, *arguments: str, given: str = "") -> str:
    inherited = without_launcher(os.environ).items()
    doubt = " It may have queued a job all the same: see squeue." if program == "sbatch" else ""
    try:
        done = subprocess.run(
            [program, *arguments],
            input=given,
            env={name: text for name, text in inherited if not name.startswith(_UNWANTED)},
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            timeout=ANSWER_SECONDS,
            start_new_session=True,  # After a Ctrl-C, the id of a job that it made is still needed.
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

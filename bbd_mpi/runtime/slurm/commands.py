"""SLURM's own commands, each with a time limit and one message if it fails."""

import contextlib
import os
import re
import subprocess
from collections.abc import Sequence

from bbd_mpi.errors import InputError
from bbd_mpi.parallel.launch import without_launcher

MOST_TASKS = 1000
"""In one array. SLURM's defaults allow this many, and a script of this length."""
ANSWER_SECONDS = 120.0


def submit(script: str, flags: Sequence[str]) -> str:
    """Submit a script, and return its job's id."""
    answer = _ask("sbatch", "--parsable", *flags, given=script)
    if not (jobs := re.findall(r"^(\d+)(?:;.*)?$", answer, re.MULTILINE)):
        raise InputError(f"sbatch gave no job id, but {answer.strip()!r}. See squeue.")
    return str(jobs[-1])


def cancel(jobs: Sequence[str]) -> None:
    _ask("scancel", *jobs)


def in_queue(name: str) -> set[str]:
    """Return the tasks of that name that wait or run, such as `12_3`."""
    return set(
        _ask("squeue", "--noheader", "--all", "--array", f"--name={name}", "--format=%i").split()
    )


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
    environment = without_launcher(os.environ)
    # The user's own filters would hide jobs, and a wait would outlast the time limit.
    unwanted = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT")
    try:
        done = subprocess.run(
            [program, *arguments],
            input=given,
            env={name: text for name, text in environment.items() if not name.startswith(unwanted)},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=ANSWER_SECONDS,
            start_new_session=True,  # After a Ctrl-C, the id of a job that it made is still needed.
        )
    except OSError as error:
        raise InputError(f"{program} cannot be run: {error.strerror}.") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{program} gave no answer for {ANSWER_SECONDS:.0f} s.") from None
    if done.returncode:
        lines = (line.removeprefix(f"{program}: ") for line in done.stderr.splitlines())
        said = "; ".join(line.removeprefix("error: ").rstrip(". ") for line in lines if line)
        raise InputError(f"{program} refused: {said or f'exit status {done.returncode}'}.")
    return done.stdout

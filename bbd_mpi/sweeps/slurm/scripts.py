"""The batch scripts of a sweep. Nothing is written or submitted here."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from bbd_mpi.child import python_module
from bbd_mpi.parts.loading import load_device
from bbd_mpi.storage import checkpoint
from bbd_mpi.sweeps.design import Member, words_for
from bbd_mpi.sweeps.folder import LOGS
from bbd_mpi.sweeps.slurm.quoting import for_directive, for_shell, output_pattern
from bbd_mpi.sweeps.slurm.request import Request, seconds_in

BEGAN, ENDED = "SLURM started task ", "Exit status "
"""These frame each attempt in a subject's log."""
REPORT_MINUTES = 60

_ARRAY = """\
# Each task takes one subject to its end, from wherever it is.

{requeue}
sweep={sweep}
case $SLURM_ARRAY_TASK_ID in
{cases}
esac
exec >>"$sweep/{logs}/$name.log" 2>&1
echo "{began}$job"
set -- "$@" --out="$sweep/$name"
[[ -e $sweep/$name/{checkpoint} ]] && set -- resume "$sweep/$name"
run_or_requeue {launch} "$@"{quiet}
status=$?
echo "{ended}$status"
exit $status
"""
_GATHER = """\
# Submitted with --dependency=afterany on the arrays, so it runs even if some of their tasks fail.

sweep={sweep}
exec {program} report "$sweep" >"$sweep/{logs}/report.log" 2>&1
"""


@dataclass(frozen=True, slots=True)
class Script:
    options: Mapping[str, str | bool]
    """For sbatch. True is an option without a value."""
    body: str

    @property
    def text(self) -> str:
        directives = [
            f"#SBATCH --{name}" + ("" if value is True else f"={for_directive(str(value))}")
            for name, value in self.options.items()
        ]
        return "\n".join(["#!/bin/bash", *directives, self.body])

    @property
    def flags(self) -> list[str]:
        """The same options for sbatch's command line, where they outrank the user's variables."""
        return [
            f"--{k}" if value is True else f"--{k}={value}" for k, value in self.options.items()
        ]


def job_name(device: str) -> str:
    return "bbd-" + re.sub(r"[^A-Za-z0-9_.-]+", "-", load_device(device).name)


def array_script(
    folder: Path, members: Sequence[Member], request: Request, *, pages: bool
) -> Script:
    """Return the script whose task `i` runs `members[i]`."""
    throttle = "" if request.at_a_time is None else f"%{request.at_a_time}"
    options = {
        "job-name": job_name(members[0].settings.device),
        "array": f"0-{len(members) - 1}{throttle}",
        "ntasks": str(request.ranks),
        "signal": f"B:USR1@{request.warning}",
        **_shared(folder, request, request.time, "slurm-%A_%a.out"),
    }
    cases = (
        f"{task}) name={_quoted(member.folder)}; set -- {_words(words_for(member.settings))} ;;"
        for task, member in enumerate(members)
    )
    body = _ARRAY.format(
        requeue=files(__package__).joinpath("requeue.sh").read_text().partition("\n")[2],
        sweep=for_shell(str(folder.absolute())),
        cases="\n".join(cases),
        logs=LOGS,
        began=BEGAN,
        checkpoint=checkpoint.NAME,
        launch='--mpi="${SLURM_MPI_TYPE:-pmi2}" ' * (request.ranks > 1) + _program(),
        quiet="" if pages else " --no-report",
        ended=ENDED,
    )
    return Script({**options, **request.others}, body)


def gather_script(folder: Path, device: str, request: Request) -> Script:
    """Return the script that writes the table and the report."""
    limit = seconds_in(request.time)
    time = None if limit is None else str(min(limit // 60, REPORT_MINUTES))
    # A site may require any of the user's options of every job, but this one is a single process.
    counts = ("nodes", "ntasks-per-", "tasks-per-")
    others = {k: "1" if k.startswith(counts) else v for k, v in request.others.items()}
    options = {
        "job-name": f"{others.pop('job-name', job_name(device))}-report",
        "ntasks": "1",
        **_shared(folder, request, time, "slurm-%j.out"),
        **others,
    }
    sweep = for_shell(str(folder.absolute()))
    return Script(options, _GATHER.format(sweep=sweep, program=_program(), logs=LOGS))


def _shared(folder: Path, request: Request, time: str | None, log: str) -> dict[str, str | bool]:
    chosen = {"partition": request.partition, "account": request.account, "time": time}
    # Many sites set SBATCH_EXPORT=NONE, and the job would then lack the modules that are loaded.
    export = os.environ.get("SBATCH_EXPORT", "")
    return {
        **{name: value for name, value in chosen.items() if value is not None},
        "export": export if export.startswith("ALL,") and export.isprintable() else "ALL",
        "requeue": True,
        "open-mode": "append",
        "output": output_pattern(folder.absolute() / LOGS, log),
    }


def _program() -> str:
    return _words(python_module("bbd_mpi"))


def _words(words: Iterable[str]) -> str:
    return " ".join(map(for_shell, words))


def _quoted(name: str) -> str:
    """Bare, `name=seed=1` would be right but would not look it."""
    word = for_shell(name)
    return f"'{word}'" if word == name else word

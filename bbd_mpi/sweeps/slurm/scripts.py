"""Make the text of a sweep's batch scripts. Nothing is written or submitted here.

The file has three parts: what the user asks of SLURM, checked; the two scripts, one for an array of
subjects and one for the report; and the quoting that keeps any name or value from being run as
shell code. The array's script includes `requeue.sh`, which handles time limits and pre-emption.
"""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from bbd_mpi.child import python_module
from bbd_mpi.errors import InputError
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.registry import is_trusted
from bbd_mpi.storage import checkpoint
from bbd_mpi.sweeps.design import SweepSubject, words_for
from bbd_mpi.sweeps.folder import LOGS

WARNING_SECONDS = 120
"""How long before its time limit a task is told to checkpoint, unless the limit is short."""

_TIME = re.compile(r"(?:([0-9]{1,9})-)?([0-9]{1,9}(?::[0-9]{1,9}){0,2})")
_OPTION = re.compile(r"(?:--)?([a-z][a-z0-9-]+)(?:[= ](.*))?", re.DOTALL)
_NEEDS_IDS = "The sweep must learn its jobs' ids at once."
_RESERVED = {
    "ntasks": "Give --ranks instead.",
    "array": "Each subject is a task of an array. --jobs limits how many run at a time.",
    "wrap": "The sweep writes its own scripts.",
    "test-only": "Give --dry-run instead.",
    **dict.fromkeys(("wait", "quiet", "help", "usage", "version"), _NEEDS_IDS),
}
"""The options of sbatch that cannot be passed on, and why."""

BEGAN, ENDED = "SLURM started task ", "Exit status "
"""A task writes these into its subject's log, before and after each attempt."""
REPORT_MINUTES = 60
"""The longest time limit that the report's job asks for."""
_ARRAY = """\
# Each task runs one subject to its end, and resumes it if it has a checkpoint.

{requeue}
sweep={sweep}
case $SLURM_ARRAY_TASK_ID in
{cases}
esac
exec >>"$sweep/{logs}/$name.log" 2>&1
echo "{began}$job"
set -- "$@" --out="$sweep/$name"
[[ -e $sweep/$name/{checkpoint} ]] && set -- resume "$sweep/$name"
run_or_requeue {launch} "$@"{flags}
status=$?
echo "{ended}$status"
exit $status
"""
_REPORT = """\
# Submitted with --dependency=afterany on the arrays, so it runs even if some of their tasks fail.

sweep={sweep}
exec {program} report "$sweep"{device} >"$sweep/{logs}/report.log" 2>&1
"""
_BARE = r"\w@%+=:,./-"
"""The characters that need no quotes, as the inside of a regular expression's [...]."""


@dataclass(frozen=True, slots=True)
class SlurmRequest:
    """What the user asks of SLURM. None leaves a choice to the cluster."""

    partition: str | None = None
    account: str | None = None
    time: str | None = None
    ranks: int = 1
    """The MPI ranks for each subject."""
    at_a_time: int | None = None
    """The most subjects that may run at once."""
    others: Mapping[str, str | bool] = field(default_factory=dict)
    """Any more of sbatch's options, by their long names. True is one without a value."""

    def __post_init__(self) -> None:
        for name, value in (("partition", self.partition), ("account", self.account)):
            if value is not None and not (value.strip() and value.isprintable()):
                raise InputError(f"--{name}: {value!r} is not allowed. Give a name, on one line.")
        seconds_in(self.time)  # Raises an InputError if it is not a time limit.

    @property
    def warning(self) -> int:
        """How many seconds before its time limit a task is told to checkpoint.

        It is at most a quarter of the limit, or a short task would be stopped before it had begun.
        """
        limit = seconds_in(self.time)
        return WARNING_SECONDS if limit is None else min(WARNING_SECONDS, limit // 4)


def read_options(words: Iterable[str]) -> dict[str, str | bool]:
    """Read options for sbatch, such as `mem=4G`, `--mem=4G` or `exclusive`, one to a word."""
    options: dict[str, str | bool] = {}
    for word in words:
        if not (word.isprintable() and (match := _OPTION.fullmatch(word))):
            raise InputError(
                f"--sbatch: {word!r} is not allowed. Give one of sbatch's options by its long "
                "name, on one line, as in --sbatch mem=4G."
            )
        name, value = match.groups()
        for reserved, reason in _RESERVED.items():
            if reserved.startswith(name):  # sbatch takes abbreviations.
                raise InputError(f"--sbatch: --{reserved} cannot be passed on. {reason}")
        if name == "job-name" and (not value or "," in value):  # squeue reads a list of names.
            raise InputError(f"--sbatch: {word!r} is not allowed. Give a name without a comma.")
        options[name] = True if value is None else value
    return options


def seconds_in(time: str | None) -> int | None:
    """Read a time limit as sbatch does, which rounds up to minutes. None means no known limit."""
    if time is None or time.upper() in ("UNLIMITED", "INFINITE"):
        return None
    if not (match := _TIME.fullmatch(time)):
        raise InputError(
            f"--time: {time!r} is not allowed. Give MINUTES, HOURS:MINUTES:SECONDS or DAYS-HOURS."
        )
    days, parts = match[1], [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    seconds = 86_400 * int(days or 0) + sum(p * unit for p, unit in zip(parts, units, strict=False))
    return -(-seconds // 60) * 60 or None


@dataclass(frozen=True, slots=True)
class BatchScript:
    """A script for sbatch."""

    options: Mapping[str, str | bool]
    """Its #SBATCH options, by their long names. True is an option without a value."""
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
        """The options for sbatch's command line, where SBATCH_* variables cannot override them."""
        return [
            f"--{k}" if value is True else f"--{k}={value}" for k, value in self.options.items()
        ]


def job_name(device: str) -> str:
    return "bbd-" + re.sub(r"[^A-Za-z0-9_.-]+", "-", load_device(device).name)


def array_script(
    folder: Path, subjects: Sequence[SweepSubject], request: SlurmRequest, flags: Sequence[str]
) -> BatchScript:
    """Return the script whose task `i` runs `subjects[i]`, with these further flags."""
    throttle = "" if request.at_a_time is None else f"%{request.at_a_time}"
    options = {
        "job-name": job_name(subjects[0].settings.device),
        "array": f"0-{len(subjects) - 1}{throttle}",
        "ntasks": str(request.ranks),
        "signal": f"B:USR1@{request.warning}",
        **_common_options(folder, request, request.time, "slurm-%A_%a.out"),
    }
    cases = (
        f"{task}) name={_quoted(subject.folder)}; set -- {_words(words_for(subject.settings))} ;;"
        for task, subject in enumerate(subjects)
    )
    mpi = '--mpi="${SLURM_MPI_TYPE:-pmi2}" ' if request.ranks > 1 else ""
    body = _ARRAY.format(
        requeue=files(__package__).joinpath("requeue.sh").read_text().partition("\n")[2],
        sweep=for_shell(str(folder.absolute())),
        cases="\n".join(cases),
        logs=LOGS,
        began=BEGAN,
        checkpoint=checkpoint.NAME,
        launch=mpi + _program(),
        flags="".join(f" {flag}" for flag in flags),
        ended=ENDED,
    )
    return BatchScript({**options, **request.others}, body)


def report_script(folder: Path, device: str, request: SlurmRequest, *, paper: bool) -> BatchScript:
    """Return the script that writes `results.csv` and the report, once the tasks have ended."""
    limit = seconds_in(request.time)
    time = None if limit is None else str(min(limit // 60, REPORT_MINUTES))
    # This job gets the user's options too, since a site may require them of every job. But it is a
    # single process, so counts of nodes and tasks become 1.
    counts = ("nodes", "ntasks-per-", "tasks-per-")
    others = {k: "1" if k.startswith(counts) else v for k, v in request.others.items()}
    options = {
        "job-name": f"{others.pop('job-name', job_name(device))}-report",
        "ntasks": "1",
        **_common_options(folder, request, time, "slurm-%j.out"),
        **others,
    }
    sweep = for_shell(str(folder.absolute()))
    # The findings of a user's own paper are code, which `report` runs only if it is told to.
    own = f" {for_shell(f'--device={device}')}" if paper and not is_trusted(device) else ""
    body = _REPORT.format(sweep=sweep, device=own, program=_program(), logs=LOGS)
    return BatchScript(options, body)


def _common_options(
    folder: Path, request: SlurmRequest, time: str | None, log: str
) -> dict[str, str | bool]:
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
    """Always quote a name: `name=seed=1` is valid bash, but looks like a mistake."""
    word = for_shell(name)
    return f"'{word}'" if word == name else word


def for_shell(text: str) -> str:
    """Quote any text as one word of bash, on one line."""
    if re.fullmatch(f"[{_BARE}]+", text, re.ASCII):
        return text
    if re.fullmatch(f'[][ "(){_BARE}]*', text, re.ASCII):
        return f"'{text}'"
    return f"$'{''.join(map(_escaped, text))}'"


def for_directive(value: str) -> str:
    """Quote a printable value for an #SBATCH line, on which `$` has no special meaning."""
    if re.fullmatch(f"[{_BARE}]+", value):
        return value
    return '"' + re.sub(r'["\\]', r"\\\g<0>", value) + '"'


def output_pattern(folder: Path, name: str) -> str:
    """Return the value of sbatch's `--output` for a file in this folder.

    A `%` in the folder's name must be doubled. A backslash or a control character cannot be written
    there at all, so SLURM's own messages are then discarded.
    """
    text = str(folder)
    if "\\" in text or not text.isprintable():
        return os.devnull
    return f"{text.replace('%', '%%')}/{name}"


def _escaped(character: str) -> str:
    """Write one character for bash's $'...' quotes."""
    if character in "\\'":
        return f"\\{character}"
    if " " <= character <= "~":
        return character
    return "".join(f"\\{byte:03o}" for byte in os.fsencode(character))

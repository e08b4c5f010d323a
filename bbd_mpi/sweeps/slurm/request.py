"""What the user asks of SLURM, checked."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from bbd_mpi.errors import InputError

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


@dataclass(frozen=True, slots=True)
class Request:
    """None leaves a choice to the cluster."""

    partition: str | None = None
    account: str | None = None
    time: str | None = None
    ranks: int = 1
    """For each subject."""
    at_a_time: int | None = None
    others: Mapping[str, str | bool] = field(default_factory=dict)
    """Any more of sbatch's options, by their long names. True is one without a value."""

    def __post_init__(self) -> None:
        for name, value in (("partition", self.partition), ("account", self.account)):
            if value is not None and not (value.strip() and value.isprintable()):
                raise InputError(f"--{name}: {value!r} is not allowed. Give a name, on one line.")
        seconds_in(self.time)

    @property
    def warning(self) -> int:
        """A short limit is warned of later, or its task would be stopped before it had begun."""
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

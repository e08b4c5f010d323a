"""A paper's design and findings, as a device states them in `Device.paper`.

`sweep --paper` runs each `Group` with each seed. Its report then opens with a table that sets each
`Finding` of the paper beside what these subjects did. `bbd_mpi.analysis` exports the classes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.parts.sections import Cell, Section, Table, as_sections, rounded
from bbd_mpi.storage.recording import Recording

_VERDICTS = {True: "reproduced", False: "NOT reproduced", None: "not tested"}


@dataclass(frozen=True, slots=True)
class Group:
    """Subjects that are treated alike, such as the intact ones or a control."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """Values of the device's own options, such as {"lesion": "test"}."""
    _: KW_ONLY
    across: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Options with several values. Each seed is run with every combination of them."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Parameters, as for `--set`. The value "printed" undoes one departure from print."""
    learning: bool = True
    as_printed: bool = False
    """Whether all departures from print are undone, as by `--as-printed`."""
    each_departure: bool = False
    """Whether this stands for one group per departure from print, in which that one is undone.

    The parameter's name goes before the group's, as in "V2.gain as printed".
    """
    test_factor: int = 1
    """Multiplies the length of the test stage, as a study of extinction needs."""
    train: int | None = None
    test: int | None = None
    """The lengths of the two stages, if not the device's. `--train` and `--test` override them."""
    most_seeds: int | None = None
    """Run only so many of the sweep's seeds, from its first. With 1, one brain meets each of the
    conditions in `across`."""

    def __post_init__(self) -> None:
        place = f'Group "{self.name}"'
        for name, values in self.across.items():
            if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
                raise InputError(f"{place}: across[{name!r}] is {values!r}. Give a list of values.")
        for name, least in {"test_factor": 1, "train": 0, "test": 0, "most_seeds": 1}.items():
            if (given := getattr(self, name)) is None and name != "test_factor":
                continue
            if not isinstance(given, int) or given < least:
                raise InputError(f"{place}: {name} is {given!r}. Give a whole number from {least}.")


@dataclass(frozen=True, slots=True)
class Subject:
    """One finished run of a sweep."""

    group: str
    settings: Mapping[str, Any]
    """As `Recording.settings`: seed, options, learning and so on."""
    score: Mapping[str, float | int | None]
    folder: Path

    @contextmanager
    def recording(self) -> Iterator[Recording]:
        """Open the subject's recording in a `with` block, for what the score does not hold."""
        # Some network file systems have no locks, and nothing writes to a finished run.
        with h5py.File(self.folder / "run.h5", "r", locking=False) as file:
            yield Recording(file)


class Subjects:
    """The finished subjects of a sweep, to iterate over and select from. Any group may be empty."""

    def __init__(self, subjects: Iterable[Subject], groups: Iterable[Group]) -> None:
        self._subjects = tuple(subjects)
        self.groups = tuple(groups)
        """All groups of the design, whether or not they have subjects here."""

    def __iter__(self) -> Iterator[Subject]:
        return iter(self._subjects)

    def __len__(self) -> int:
        return len(self._subjects)

    def of(self, group: str, /, **options: Any) -> "Subjects":
        """Return a group's subjects, or only those of them that ran with these options."""
        if group not in (names := [known.name for known in self.groups]):
            raise InputError(f'The paper has no group "{group}". {suggest(group, names)}')
        chosen = [subject for subject in self if subject.group == group]
        for name, value in options.items():
            if chosen and name not in (known := chosen[0].settings["options"]):
                raise InputError(f'The device has no option "{name}". {suggest(name, known)}')
            chosen = [subject for subject in chosen if subject.settings["options"][name] == value]
        return Subjects(chosen, self.groups)

    def scores(self, key: str) -> list[float]:
        """Return one score of each subject, leaving out the subjects that have no value for it."""
        values = (subject.score.get(key) for subject in self)
        return [float(value) for value in values if value is not None and math.isfinite(value)]

    def means(self, *keys: str) -> list[float | None]:
        """Return the mean of each of these scores, or None for one that no subject has."""
        return [float(np.mean(values)) if values else None for values in map(self.scores, keys)]


@dataclass(frozen=True, slots=True)
class Finding:
    """One result of a paper, with how to measure it on our subjects and how to judge that."""

    claim: str
    paper: Cell
    """The paper's figure, as the table is to show it."""
    measure: Callable[[Subjects], Any]
    """Returns our result: a number, a list of numbers, or anything that the next two understand.

    None, NaN, an empty list, and a list or tuple with a None all mean that it was not measured.
    """
    holds: Callable[[Any], bool | None]
    """Says whether a measured result reproduces the paper's. None: too little data to tell."""
    wording: Callable[[Any], str] | None = None
    """Writes a measured result for the table. By default, numbers are rounded and listed."""
    in_part: Callable[[Any], bool] | None = None
    """Says whether a result that does not hold has at least the right direction."""

    def __post_init__(self) -> None:
        optional = (name for name in ("wording", "in_part") if getattr(self, name) is not None)
        for name in ("measure", "holds", *optional):
            if not callable(given := getattr(self, name)):
                raise InputError(f'Finding "{self.claim}": {name} is {given!r}. Give a function.')

    def judge(self, subjects: Subjects) -> tuple[str | None, bool | None]:
        """Return our result in words, and whether it reproduces the paper's. Either may be None."""
        return self._judge(self.measure(subjects))

    def verdict(self, subjects: Subjects) -> tuple[str | None, str]:
        """Return our result in words, and the verdict as the table of findings gives it."""
        ours = self.measure(subjects)
        text, held = self._judge(ours)
        is_partial = held is False and self.in_part is not None and self.in_part(ours)
        return text, "in part" if is_partial else _VERDICTS[held]

    def _judge(self, ours: Any) -> tuple[str | None, bool | None]:
        values = ours if isinstance(ours, list | tuple | np.ndarray) else [ours]
        if not len(values) or any(map(_is_missing, values)):
            return None, None
        held = self.holds(ours)
        if self.wording is not None:
            text = self.wording(ours)
        elif all(isinstance(value, Real) for value in values):
            text = ", ".join(rounded(float(value)) for value in values)
        else:
            text = str(ours)
        return text, None if held is None else bool(held)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, Real) and math.isnan(value))


@dataclass(frozen=True, slots=True, kw_only=True)
class Paper:
    """The groups that a paper's experiment needs, and the findings that they should reproduce."""

    groups: Sequence[Group]
    """In the sweep's comparison of scores, the others are tested against the first."""
    findings: Sequence[Finding] = ()
    method: str = ""
    """A paragraph above the table of findings, on how they were measured and judged."""
    sections: Callable[[Subjects], Sequence[Section]] | None = None
    """Draws further sections, such as our versions of the paper's figures."""
    probes: Sequence[str] | None = None
    """Those that the findings and sections read, which `--storage results` keeps. None: all."""

    def __post_init__(self) -> None:
        for name, kind in (("groups", Group), ("findings", Finding)):
            given = getattr(self, name)
            items = tuple(given) if isinstance(given, Iterable) else None
            if items is None or not all(isinstance(item, kind) for item in items):
                raise InputError(f"Paper.{name} is {given!r:.80}. Give a list of {kind.__name__}s.")
            object.__setattr__(self, name, items)
        if isinstance(self.probes, str):
            raise InputError(f"Paper.probes is {self.probes!r}. Give a list of names.")
        if not self.groups:
            raise InputError("Paper.groups is empty. Give at least one Group.")
        names = [group.name for group in self.groups if not group.each_departure]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f'Paper.groups has "{name}" twice. Give each group its own name.')

    def report(self, subjects: Iterable[Subject]) -> list[Section]:
        """Return the table of findings with their verdicts, and then the further sections."""
        everyone = Subjects(subjects, self.groups)
        rows = [(one.claim, one.paper, *one.verdict(everyone)) for one in self.findings]
        table = Table(("Finding", "Paper", "Here", "Verdict"), rows)
        verdicts = [Section("Beside the paper", self.method, table)] if rows else []
        further = self.sections(everyone) if self.sections else ()
        return [*verdicts, *as_sections(further, "Paper.sections")]

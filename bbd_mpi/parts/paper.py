"""What a device's `study` module holds: the paper's design, and how to read its outcome.

    def design() -> list[Group]:
        targets = {"target": ("red-diamond", "green-square")}
        return [Group("intact", across=targets), Group("naive", across=targets, learning=False)]

    def sections(subjects: Sequence[Subject]) -> list[Section]:
        p = rank_sum(scores(subjects, "tracking", "intact"), scores(subjects, "tracking", "naive"))
        ...

`sweep --paper` runs each group for each seed, and opens its report with the sections. They get
only the subjects that finished, so any group may be empty.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import h5py

from bbd_mpi.analysis.statistics import present
from bbd_mpi.parts.sections import Section
from bbd_mpi.storage.recording import Recording


@dataclass(frozen=True, slots=True)
class Group:
    """Subjects that are treated alike, and whose scores are pooled."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """The device's own options, such as {"lesion": "test"}."""
    across: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Options with several values. Each seed is run with every combination of them."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Parameters, as for `--set`. The value "printed" undoes one departure."""
    learning: bool = True
    as_printed: bool = False
    test_factor: int = 1
    """How many times as long as the sweep's its test stage is."""


@dataclass(frozen=True, slots=True)
class Subject:
    """A subject of a sweep that finished."""

    group: str
    settings: Mapping[str, Any]
    """As `Recording.settings`: seed, options, learning and so on."""
    score: Mapping[str, float | int | None]
    folder: Path

    @contextmanager
    def recording(self) -> Iterator[Recording]:
        """Open the subject's recording, for what the score does not hold."""
        # Some network file systems have no locks, and nothing writes to a finished run.
        with h5py.File(self.folder / "run.h5", "r", locking=False) as file:
            yield Recording(file)


class Study(Protocol):
    """A device's `study` module."""

    def design(self) -> list[Group]:
        """Return the groups. The first is the one that the others are tested against."""

    def sections(self, subjects: Sequence[Subject]) -> list[Section]: ...


def members(subjects: Iterable[Subject], group: str, **options: Any) -> list[Subject]:
    """Return a group's subjects, or those of them that ran with some options."""
    return [
        subject
        for subject in subjects
        if subject.group == group
        and all(subject.settings["options"][name] == value for name, value in options.items())
    ]


def scores(subjects: Iterable[Subject], key: str, group: str, **options: Any) -> list[float]:
    """Return one score of each of `members`, leaving out those with nothing to count."""
    return present(subject.score.get(key) for subject in members(subjects, group, **options))

"""What a report is made of. All strings are plain text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell: TypeAlias = str | float | int | None


@dataclass(frozen=True, slots=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """The page rounds numbers, and shows None and NaN as a dash."""


@dataclass(frozen=True, slots=True)
class Section:
    """A heading, a paragraph that says how to read what follows, and a figure, a table or both."""

    title: str
    text: str = ""
    table: Table | None = None
    figure: "Figure | None" = None
    alt: str = ""
    """What the figure shows, for a reader who cannot see it. By default, the title."""
    folded: bool = False
    """Whether the reader must open it, which suits detail that few will want."""


class Finding(NamedTuple):
    """One claim of a paper, beside what was measured here."""

    claim: str
    paper: Cell
    ours: Cell
    reproduced: bool | None
    """None if there was nothing to judge it by."""


def findings_table(findings: Iterable[Finding]) -> Table:
    verdicts = {True: "reproduced", False: "NOT reproduced", None: "not tested"}
    return Table(
        ("Finding", "Paper", "Here", "Verdict"),
        [(claim, paper, ours, verdicts[held]) for claim, paper, ours, held in findings],
    )


def rounded(value: float) -> str:
    """Write a number with three significant figures, and with all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

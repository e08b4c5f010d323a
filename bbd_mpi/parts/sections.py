"""What a report is made of: sections with text, a figure and a table.

All strings are plain text, never HTML. `bbd_mpi.analysis` exports the classes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from bbd_mpi.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell: TypeAlias = str | float | int | None


@dataclass(frozen=True, slots=True)
class Table:
    """Headings, and rows with one cell under each."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """The page rounds numbers, and shows None and NaN as a dash."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", list(self.rows))  # The page reads them more than once.
        for row in self.rows:
            if not hasattr(row, "__len__") or len(row) != len(self.columns):
                raise InputError(
                    f"A Table has {len(self.columns)} columns, and the row {row!r:.80}. "
                    "Give one cell for each column."
                )


@dataclass(frozen=True, slots=True)
class Section:
    """A heading, text that says how to read what follows, and a figure, a table or both."""

    title: str
    text: str = ""
    """An empty line starts a new paragraph."""
    table: Table | None = None
    figure: "Figure | None" = None
    alt: str = ""
    """What the figure shows, for a reader who cannot see it. By default, the title."""
    folded: bool = False
    """Whether it starts closed, which suits detail that few will want."""

    def __post_init__(self) -> None:
        for name, is_right, wanted in (
            ("title", isinstance(self.title, str), "text"),
            ("text", isinstance(self.text, str), "text"),
            ("table", isinstance(self.table, Table | None), "a Table"),
            ("figure", self.figure is None or hasattr(self.figure, "savefig"), "a Figure"),
        ):
            if not is_right:
                raise InputError(
                    f'Section "{self.title}": its {name} is {getattr(self, name)!r:.80}. '
                    f"Give {wanted}."
                )


def as_sections(returned: object, place: str) -> list[Section]:
    """Return what a user's function for sections returned as a list, or raise an InputError."""
    sections = list(returned) if isinstance(returned, Iterable) else None
    if sections is None or not all(isinstance(section, Section) for section in sections):
        raise InputError(f"{place} returned {returned!r:.80}. Return a list of Sections.")
    return sections


def rounded(value: float) -> str:
    """Write a number with three significant figures, or from 100 up as a whole number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

"""What a report is made of. All strings are plain text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, slots=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | int | None]]


@dataclass(frozen=True, slots=True)
class Section:
    """A heading, a paragraph that says how to read what follows, and a table or a figure."""

    title: str
    text: str = ""
    table: Table | None = None
    figure: "Figure | None" = None

"""Compare a sweep's groups on each score: means, spread and rank-sum tests."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from bbd_mpi.results import plots
from bbd_mpi.results.sections import Cell, Section, Table
from bbd_mpi.results.statistics import holm, present, rank_sum, spread
from bbd_mpi.runtime.sweep.design import Member
from bbd_mpi.runtime.sweep.syntax import as_words

Grouping: TypeAlias = dict[str, list[str]]
"""The folders of each group. The first group is the one that the others are tested against."""
Scores: TypeAlias = Mapping[str, Mapping[str, float | None]]
"""The score of each subject that finished, by folder."""

METHOD = (
    "A dot is a subject, and a bar is the mean ± one standard deviation (SD). p is from a "
    "two-sided rank-sum test, and Holm's p allows for the number of tests in its table. Three "
    "subjects against three cannot give a p below 0.1."
)
_MOST_DRAWN = 60


def label(group: str, levels: Mapping[str, Any]) -> str:
    words = [f"{name}={as_words(value)}" for name, value in levels.items()]
    return ", ".join([group, *words] if group else words) or "all"


def groupings(members: Sequence[Member]) -> list[Grouping]:
    """Group by every combination and, if several names vary, by each with the others pooled."""
    cells: Grouping = {}
    margins: dict[str, Grouping] = {}
    for member in members:
        cells.setdefault(label(member.group, member.varied), []).append(member.folder)
        for name, value in {} if member.group else member.varied.items():
            pooled = f"{label('', {name: value})} (pooled)"
            margins.setdefault(name, {}).setdefault(pooled, []).append(member.folder)
    return [cells, *(margin for margin in margins.values() if 1 < len(margin) < len(cells))]


def comparisons(
    members: Sequence[Member], scores: Scores, meanings: Mapping[str, str]
) -> list[Section]:
    """Return a section for each score. All but the first, the device's main one, are folded."""
    grouped = groupings(members)
    keys = dict.fromkeys(
        key for score in scores.values() for key, value in score.items() if value is not None
    )
    sections = []
    for place, key in enumerate(keys):
        samples = [
            {
                name: present(scores.get(folder, {}).get(key) for folder in folders)
                for name, folders in grouping.items()
            }
            for grouping in grouped
        ]
        drawn = {name: sample for grouping in samples for name, sample in grouping.items()}
        figure = None
        if len(drawn) <= _MOST_DRAWN:
            row_height = 0.45 if max(map(len, drawn)) > 36 else 0.32
            figure, (axes,) = plots.new_figure(height=0.8 + row_height * len(drawn))
            plots.plot_groups(axes, drawn, key)
        text = f"{meanings.get(key, '')}\n\n{'' if place else METHOD}"
        alt = f"{key} of each subject, by group; the table below gives the numbers"
        sections.append(Section(f"Score: {key}", text, _table(samples), figure, alt, place > 0))
    return sections


def _table(samples: Sequence[Mapping[str, list[float]]]) -> Table:
    rows: list[list[Cell]] = []
    tests: list[tuple[str | None, float | None]] = []
    for grouping in samples:
        first = next(iter(grouping))
        for name, sample in grouping.items():
            rows.append([name, *spread(sample)])
            tests.append(
                (None, None) if name == first else (first, rank_sum(sample, grouping[first]))
            )
    columns = ["Group", "n", "Mean", "SD", "Least", "Most"]
    if len(rows) == 1:
        return Table(columns, rows)
    adjusted = holm([p for _, p in tests])
    return Table(
        [*columns, "p", "Holm's p", "Against"],
        [
            [*row, p, held, first]
            for row, (first, p), held in zip(rows, tests, adjusted, strict=True)
        ],
    )

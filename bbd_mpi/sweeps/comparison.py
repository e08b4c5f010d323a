"""Compare a sweep's groups on each score: means, spread and rank-sum tests."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from bbd_mpi.analysis import (
    new_figure,
    plot_groups,
)
from bbd_mpi.analysis.statistics import holm, present, rank_sum, spread
from bbd_mpi.parts.sections import Cell, Section, Table
from bbd_mpi.sweeps.design import SweepSubject
from bbd_mpi.sweeps.syntax import as_words

Grouping: TypeAlias = dict[str, list[str]]
"""The folders of each group. The first group is the one that the others are tested against."""
Scores: TypeAlias = Mapping[str, Mapping[str, float | None]]
"""The score of each subject that finished, by folder."""

_FIGURE = "A dot is a subject, and a bar is the mean ± one standard deviation (SD)."
_TESTS = (
    "p is from a two-sided rank-sum test against the nearest reference above, and Holm's p allows "
    "for the number of tests in the table. Three subjects against three cannot give a p below 0.1."
)
_MOST_DRAWN = 60


def label(group: str, levels: Mapping[str, Any]) -> str:
    words = [f"{name}={as_words(value)}" for name, value in levels.items()]
    return ", ".join([group, *words] if group else words) or "all"


def groupings(members: Sequence[SweepSubject]) -> list[Grouping]:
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
    members: Sequence[SweepSubject], scores: Scores, meanings: Mapping[str, str]
) -> list[Section]:
    """Return a section for each score. All but the first, the device's main one, are folded."""
    grouped = groupings(members)
    every_key = dict.fromkeys(key for score in scores.values() for key in score)
    keys = [key for key in every_key if present(score.get(key) for score in scores.values())]
    method = f"{_FIGURE} {_TESTS}" if len(grouped[0]) > 1 else _FIGURE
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
            figure, (axes,) = new_figure(height=0.8 + row_height * len(drawn))
            plot_groups(axes, drawn, key)
        meaning = f"{key}: {meanings[key].rstrip('.')}." if key in meanings else ""
        text = f"{meaning}\n\n{'' if place else method}"
        alt = f"{key} of each subject, by group; the table below gives the numbers"
        sections.append(Section(f"Score: {key}", text, _table(samples), figure, alt, place > 0))
    return sections


def _table(samples: Sequence[Mapping[str, list[float]]]) -> Table:
    columns = ["Group", "n", "Mean", "SD", "Least", "Most"]
    rows: list[list[Cell]] = []
    p_values: list[float | None] = []
    references = set()
    for grouping in samples:
        references.add(len(rows))
        first, *others = grouping.values()
        rows += [[name, *spread(sample)] for name, sample in grouping.items()]
        p_values += [None, *(rank_sum(sample, first) for sample in others)]
    if len(rows) == 1:
        return Table(columns, rows)
    for place, tests in enumerate(zip(p_values, holm(p_values), strict=True)):
        rows[place] += ["reference", ""] if place in references else tests
    return Table([*columns, "p", "Holm's p"], rows)

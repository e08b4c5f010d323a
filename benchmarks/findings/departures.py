"""What each departure from print is worth: the scores of subjects in which it alone is undone."""

from typing import Any, NamedTuple

from bbd_mpi.parts.loading import anatomy_of
from benchmarks.findings.headlines import cell
from benchmarks.page import markdown_table
from benchmarks.tolerance.study import Condition, Scores, Study

FIRST_SEED = 101
"""These subjects decide which departures are kept, so they have the seeds of tuning."""


class Trial(NamedTuple):
    keys: tuple[str, ...]
    """The scores that are shown."""
    subjects: int = 10


TRIALS = {
    "darwin7": Trial(("cr_after_10", "invariance_size", "s_before_late")),
    "darwin8": Trial(("tracking", "target_centred")),
    # Some of its departures matter to only one subject in ten or twenty.
    "darwin9": Trial(("aversive_rate", "inappropriate", "encounters"), 20),
}
TOGETHER = (
    ("R-VAp-H.arbor", "R-VAp-V.arbor"),
    ("R-VAp-H.weight", "R-VAp-V.weight"),
    ("VAp-B-VAp-H.cut", "VAp-B-VAp-V.cut"),
    (*(f"VAp-{name}-IT.rule.decay" for name in "BHV"), "schedule.staged_decay"),
    ("ITi-IT.arbor", "ITi-IT.weight", "ITi-IT.probability"),
    ("IT-Mapp.rule.ceiling", "IT-Mave.rule.ceiling"),
    ("Mapp-Mave.weight", "Mave-Mapp.weight"),
    ("A-left-C.kind", "A-right-C.kind"),
)
"""Departures that mirror each other, or make sense only as a pair, are undone at once."""
NEEDS = {"A1-": {"experiment": "auditory"}, "schedule.capped_aversion": {"aversion": "faster"}}
"""The options without which a departure does nothing, by the start of its name."""


def groups(device: str) -> list[tuple[str, ...]]:
    """Return the sets of departures to undo. Each of the device's departures is in one."""
    names = anatomy_of(device).departures
    return list(dict.fromkeys(next((g for g in TOGETHER if n in g), (n,)) for n in names))


def _rows(study: Study) -> dict[str, list[dict[str, Any]]]:
    """Return each row's subjects. Those that need other options get a row to compare with."""
    by_need: dict[str, list[tuple[str, ...]]] = {need: [] for need in ("", *NEEDS)}
    for group in groups(study.device):
        by_need[next(filter(group[0].startswith, NEEDS), "")].append(group)
    rows = {}
    for need, undone in by_need.items():
        options = NEEDS.get(need, {})
        for group in [(), *undone] if undone else []:
            name = ", ".join(f"`{one}`" for one in group) or "**none**"
            rows[name + "".join(f", with `--{key} {value}`" for key, value in options.items())] = [
                study.subject(
                    Condition(1.0),
                    FIRST_SEED + number,
                    study.variants[number % len(study.variants)] | options,
                    dict.fromkeys(group, "printed"),
                )
                for number in range(TRIALS[study.device].subjects)
            ]
    return rows


def subjects(study: Study) -> list[dict[str, Any]]:
    return [one for row in _rows(study).values() for one in row]


def markdown(study: Study, scores: Scores) -> str:
    if not (rows := _rows(study)):
        return "\nIt has none.\n\n"
    keys, count = TRIALS[study.device]
    lead = f"\nSeeds {FIRST_SEED} to {FIRST_SEED + count - 1}, with `--perturb 1`.\n"
    return lead + markdown_table(
        ("undone", *(f"`{key}`" for key in keys)),
        ((name, *(cell(key, scores.of(row, key)) for key in keys)) for name, row in rows.items()),
    )

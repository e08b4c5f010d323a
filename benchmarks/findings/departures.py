"""What each departure from print is worth: the scores of subjects in which it alone is undone."""

from typing import Any

from bbd_mpi.parts.loading import anatomy_of
from benchmarks.findings.headlines import cell
from benchmarks.page import markdown_table
from benchmarks.tolerance.study import Scores, Study

SUBJECTS = 10
KEYS = {
    "darwin7": ("cr_after_10", "invariance_size", "s_before_late"),
    "darwin8": ("tracking", "target_centred"),
    "darwin9": ("aversive_rate", "inappropriate"),
}
TOGETHER = (
    ("R-VAp-H.arbor", "R-VAp-V.arbor"),
    ("R-VAp-H.weight", "R-VAp-V.weight"),
    ("VAp-B-VAp-H.cut", "VAp-B-VAp-V.cut"),
    ("VAp-B-IT.weight", "VAp-B-IT.probability"),
    (*(f"VAp-{name}-IT.rule.decay" for name in "BHV"), "schedule.staged_decay"),
    ("ITi-IT.arbor", "ITi-IT.weight"),
    ("IT-Mapp.rule.ceiling", "IT-Mave.rule.ceiling"),
    ("A1-Mapp.rule.ceiling", "A1-Mave.rule.ceiling"),
    ("Mapp-Mave.weight", "Mave-Mapp.weight"),
    ("A-left-C.kind", "A-right-C.kind"),
)
"""Departures that mirror each other, or make sense only as a pair, are undone at once."""


def groups(device: str) -> list[tuple[str, ...]]:
    """Return the sets of departures to undo. Each of the device's departures is in one."""
    names = anatomy_of(device).departures
    return list(dict.fromkeys(next((g for g in TOGETHER if n in g), (n,)) for n in names))


def _rows(study: Study) -> dict[str, list[dict[str, Any]]]:
    """Return each row's subjects. Departures of Darwin VII's hearing need its auditory task."""
    heard = [group for group in groups(study.device) if group[0].startswith("A1-")]
    seen = [group for group in groups(study.device) if group not in heard]
    rows = {}
    for undone, options in ((seen, {}), (heard, {"experiment": "auditory"})):
        for group in [(), *undone] if undone else []:
            name = ", ".join([*(f"`{one}`" for one in group or ()), *options.values()])
            rows[name if group else f"**none** {name}".strip()] = [
                {
                    "device": study.device,
                    "seed": study.first_seed + number,
                    "options": {"perturb": 1.0, "revision": 2}
                    | study.variants[number % len(study.variants)]
                    | options,
                    "changes": dict.fromkeys(group, "printed"),
                    "learning": True,
                }
                for number in range(SUBJECTS)
            ]
    return rows


def subjects(study: Study) -> list[dict[str, Any]]:
    return [one for row in _rows(study).values() for one in row]


def markdown(study: Study, scores: Scores) -> str:
    if not (rows := _rows(study)):
        return "\nIt has none.\n\n"
    keys = KEYS[study.device]
    return markdown_table(
        ("undone", *(f"`{key}`" for key in keys)),
        ((name, *(cell(key, scores.of(row, key)) for key in keys)) for name, row in rows.items()),
    )

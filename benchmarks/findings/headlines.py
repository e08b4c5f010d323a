"""Each device's main scores on twenty subjects: the mean, its interval, the worst, and failures."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bbd_mpi.analysis.statistics import confidence_interval, mean, present
from benchmarks.page import markdown_table
from benchmarks.tolerance.study import HEADLINE, STUDIES, Condition, Scores, Study

LOWER_IS_BETTER = ("inappropriate", "motor_error", "lap_seconds")
ENOUGH = 20
"""Variants, such as courses, get rows of their own if each has this many subjects."""


class Headline(NamedTuple):
    keys: tuple[str, ...]
    """The main score comes first."""
    judged: str
    """The score that tells whether a subject failed. One without that score has failed too."""
    passes: Callable[[float], bool]
    failing: str


HEADLINES = {
    "darwin7": Headline(
        ("cr_after_10", "invariance_place", "invariance_size"),
        "cr_after_10",
        lambda share: share > 0.75,
        "`cr_after_10` is 0.75 or less",
    ),
    "darwin8": Headline(
        ("tracking", "engaged", "target_centred"),
        "tracking",
        lambda share: share > 0.8,
        "`tracking` is 0.80 or less",
    ),
    "darwin9": Headline(
        ("aversive_rate", "inappropriate"),
        "aversive_rate",
        lambda share: share > 0.75,
        "`aversive_rate` is 0.75 or less",
    ),
    "segway": Headline(
        ("motor_error", "lap_seconds"),
        "finished",
        lambda share: share == 1,
        "it does not finish every test lap",
    ),
}


def subjects(study: Study) -> list[dict[str, Any]]:
    return [one for condition in HEADLINE.values() for one in study.subjects(condition)]


def markdown(study: Study, scores: Scores) -> str:
    headline, rows = HEADLINES[study.device], []
    for name, condition in HEADLINE.items():
        for variant in study.variants if study.seeds >= ENOUGH else ({},):
            chosen = study.of_variant(condition, variant)
            cells = [cell(key, scores.of(chosen, key)) for key in headline.keys]
            rows.append((", ".join([name, *variant.values()]), *cells, _failures(chosen, scores)))
    heads = ("", *(f"`{key}`" for key in headline.keys), "fail")
    seeds = f"{study.first_seed} to {study.first_seed + study.seeds - 1}"
    lead = f"\nSeeds {seeds}. A subject fails if {headline.failing}.\n"
    return lead + markdown_table(heads, rows)


def with_row(readme: str, device: str, scores: Scores) -> str:
    """Replace the last three cells of the device's row in the README's table of results."""
    study, key = STUDIES[device], HEADLINES[device].keys[0]
    # The README gives the Segway's hardest course, which is its first. Other variants are pooled.
    variant = study.variants[0] if device == "segway" else {}
    plain, perturbed, control = (
        study.of_variant(condition, variant)
        for condition in (Condition(), Condition(1.0), Condition(1.0, learning=False))
    )
    cells = [
        f"{cell(key, scores.of(chosen, key))}; {_failures(chosen, scores)} fail"
        for chosen in (plain, perturbed)
    ]
    cells.append(_number(key, mean(scores.of(control, key)) or 0.0))
    row = re.compile(rf"^(\| \[`{device}`\](?:[^|\n]*\|){{3}}).*$", re.MULTILINE)
    return row.sub(lambda match: f"{match[1]} {' | '.join(cells)} |", readme)


def cell(key: str, sample: Sequence[float | None]) -> str:
    """Return "mean (95 % confidence interval), worst"."""
    values = present(sample)
    if (interval := confidence_interval(values)) is None:
        return "–"
    worst = (max if key in LOWER_IS_BETTER else min)(values)
    numbers = [_number(key, x) for x in (sum(values) / len(values), *interval, worst)]
    count = f" (n = {len(values)})" if len(values) < len(sample) else ""
    if len(set(values)) == 1:
        return f"{numbers[0]}{count}"
    numbers[1] = numbers[1].removesuffix(" %")
    return "{} ({}–{}), worst {}".format(*numbers) + count


def _number(key: str, value: float) -> str:
    if key == "motor_error":
        return f"{100 * value:.2f} %"
    return f"{value:.1f}" if key in ("lap_seconds", "encounters") else f"{value:.3f}"


def _failures(chosen: list[dict[str, Any]], scores: Scores) -> str:
    headline = HEADLINES[chosen[0]["device"]]
    values = scores.of(chosen, headline.judged)
    return (
        f"{sum(value is None or not headline.passes(value) for value in values)} of {len(values)}"
    )

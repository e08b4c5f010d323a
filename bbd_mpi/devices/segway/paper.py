"""The paper's claims (section 3.2), each judged by a sweep's subjects."""

from collections.abc import Iterator, Sequence

from bbd_mpi.analysis.statistics import Sample, present, rank_sum, spread
from bbd_mpi.parts.paper import Subject, members, scores
from bbd_mpi.parts.sections import Finding, rounded

from .analysis import EARLY_LAPS
from .design import CONTROL, DELAY, DELAY_COURSE, EXTINCTION, LEARNING, TRANSFERS, records
from .world import COURSES

PRINTED_DELAY = 4.0
TOP_SPEED = 1.25
NEARLY = 0.9
"""A speed of this share of another counts as the same."""


def findings(subjects: Sequence[Subject]) -> Iterator[Finding]:
    def of(key: str, course: str, group: str = LEARNING, scale: float = 1) -> list[float]:
        return [scale * value for value in scores(subjects, key, group, course=course)]

    for course in COURSES:
        learnt, control = (of("motor_error", course, group, 100) for group in (LEARNING, CONTROL))
        claim = f"Error (%) on {course}: vision alone, against no learning"
        yield _lower(claim, 0.01, learnt, control)
    yield from _delay(subjects)
    for name, (_, course) in TRANSFERS.items():
        trained = [record.early_test_error for record in records(subjects, name)]
        claim = f"Error (%) in laps 1–{EARLY_LAPS}: {name}, against naive"
        naive = of("early_error", course, scale=100)
        yield _lower(claim, 2 * 0.005, trained, naive, "p < 0.005, one-tailed")
    gradual, sharp = (of("lap_seconds", course) for course in ("gradual", "sharp"))
    yield _lower("Lap time (s): gradual, against sharp", 0.05, gradual, sharp, "faster")
    straight, bend = (spread(of(key, "gradual")).mean for key in ("straight_speed", "bend_speed"))
    yield Finding(
        "Speed (m/s) on gradual: the straight, and the bends",
        f"{TOP_SPEED}, and slower",
        None if straight is None or bend is None else f"{rounded(straight)} and {rounded(bend)}",
        None if straight is None or bend is None else straight >= NEARLY * TOP_SPEED > bend,
    )
    at_first, later = (of(f"dcn_before_{when}", DELAY_COURSE) for when in ("first", "later"))
    yield _lower("DCN's push before an error: lap 1, against later", 0.05, at_first, later, "grows")
    fading = [r.test_braking for r in records(subjects, EXTINCTION) if len(r.test_braking) > 1]
    last, first = ([braking[lap] for braking in fading] for lap in (-1, 0))
    yield _lower("DCN-Velo without errors: last lap, against first", 0.05, last, first, "fades")


def by_delay(subjects: Sequence[Subject]) -> dict[float, list[Subject]]:
    """Return the learners on one course by their delay, in rising order."""
    found: dict[float, list[Subject]] = {}
    for group in (LEARNING, DELAY):
        chosen = members(subjects, group, course=DELAY_COURSE)
        for subject, record in zip(chosen, records(chosen, group), strict=True):
            found.setdefault(record.delay, []).append(subject)
    return dict(sorted(found.items()))


def _delay(subjects: Sequence[Subject]) -> Iterator[Finding]:
    errors = {
        delay: [100 * error for error in present(s.score["motor_error"] for s in chosen)]
        for delay, chosen in by_delay(subjects).items()
    }
    printed = errors.get(PRINTED_DELAY, [])
    for other in (0.0, 2.0, 8.0):
        claim = f"Error (%) with a delay of {PRINTED_DELAY:g} s, against {other:g} s"
        yield _lower(claim, 0.05, printed, errors.get(other, []), "lower")


def _lower(claim: str, level: float, low: Sample, high: Sample, paper: str = "") -> Finding:
    """Judge by a rank-sum test whether `low` is the lower. Too few subjects give no verdict."""
    low, high, paper = present(low), present(high), paper or f"p < {level:g}"
    if (p := rank_sum(low, high)) is None:
        return Finding(claim, paper, None, None)
    least_possible = rank_sum(range(len(low)), range(len(low), len(low) + len(high))) or 1.0
    held = p < level and sum(low) / len(low) < sum(high) / len(high)
    ours = f"{spread(low)} against {spread(high)}, p = {p:.2g}"
    return Finding(claim, paper, ours, held if least_possible < level else None)

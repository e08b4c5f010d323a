"""The thirteen results of Krichmar and Edelman (2002), and how a sweep's subjects compare."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from bbd_mpi.analysis.statistics import mean, rank_sum
from bbd_mpi.parts.paper import Subject, members, scores
from bbd_mpi.parts.sections import Finding, rounded

from . import categories
from .protocol import CLASSES, SECOND_ORDER

EARLY_EXPOSURE = {"blob": 0.71, "horizontal": 0.75, "vertical": 0.61}
LATE_EXPOSURE = {"blob": (88.8, 72.9), "horizontal": (54, 31.5), "vertical": (24.2, 17.9)}
"""Median IT units in the control group, and when the class is left out."""
SECOND_CUE = {
    ("vision-first", "equal"): (0.92, 0.91),
    ("sound-first", "equal"): (0.99, 0.14),
    ("vision-first", "faster"): (0.97, 0.96),
    ("sound-first", "faster"): (0.91, 0.57),
}
"""The shares of right CRs to good and to bad blocks."""
CLOSE = 0.15
"""A share that is this near the paper's counts as reproduced."""
SIGNIFICANT = 0.05

Subjects = Sequence[Subject]
Values = Sequence[float | None]


def findings(subjects: Subjects) -> list[Finding]:
    parts = (_categories, _exposure, _individuality, _conditioning, _second_order)
    return [finding for part in parts for finding in part(subjects)]


def means(subjects: Subjects, group: str, *keys: str, **options: str) -> list[float | None]:
    return [mean(scores(subjects, key, group, **options)) for key in keys]


def _finding(claim: str, paper: str, ours: Values, holds: bool) -> Finding:
    if None in ours:
        return Finding(claim, paper, None, None)
    return Finding(claim, paper, ", ".join(rounded(value or 0) for value in ours), holds)


def _numbers(values: Values) -> list[float]:
    """NaN stands for a missing value, and fails every comparison."""
    return [np.nan if value is None else value for value in values]


def _categories(subjects: Subjects) -> Iterator[Finding]:
    keys = [f"it_{label}" for label in CLASSES]
    ours = [*means(subjects, "no learning", *keys), *means(subjects, "categories", *keys)]
    naive, learnt = np.reshape(_numbers(ours), (2, -1))
    claim = "1. IT units that respond to blob, horizontal, vertical: without learning, then with"
    yield _finding(claim, "weak, then strong", ours, bool((learnt > 2 * naive).all()))
    for name in ("place", "size", "angle"):
        key = f"invariance_{name}"
        ours = [*means(subjects, "no learning", key), *means(subjects, "categories", key)]
        claim = f"2. Views recognised despite a change of {name}: without learning, then with"
        yield _finding(claim, "all", ours, _numbers(ours)[1] >= 1 - CLOSE)
    ours = means(subjects, "categories", "vap_grown_1", "vap_grown_5")
    claim = "2. VAp-H units with strengthened output, after one block and after five"
    yield _finding(claim, "0.10, 0.33", ours, _near(ours, (0.1, 0.33)) and _rises(ours))
    keys = ["invariance_ordered", "invariance_shuffled"]
    ours = means(subjects, "categories", *keys)
    ordered, shuffled = _numbers(ours)
    claim = "3. Views recognised after frames in order, and after shuffled frames"
    yield _finding(claim, "invariant, not invariant", ours, shuffled < ordered / 2)


def _exposure(subjects: Subjects) -> Iterator[Finding]:
    from scipy import stats  # Half a second, which listing the design need not pay.

    for label, paper in EARLY_EXPOSURE.items():
        met, units = (scores(subjects, f"{key}_{label}", "early exposure") for key in ("met", "it"))
        varied = len(met) == len(units) > 2 and len(set(met)) > 1 and len(set(units)) > 1
        r, p = map(float, stats.pearsonr(met, units)) if varied else (None, None)
        claim = f"4. Early exposure to {label} and the IT units that respond to it: r, P"
        yield _finding(claim, f"{paper}, < 0.05", (r, p), _rises((0, r)) and _significant(p))
    for label, (usual, omitted) in LATE_EXPOSURE.items():
        samples = [
            scores(subjects, f"it_{label}", "late exposure", omit=o) for o in ("none", label)
        ]
        medians = [float(np.median(sample)) if sample else None for sample in samples]
        p = rank_sum(*samples)
        claim = f"5. Median IT units for {label}: control, when left out late, P"
        holds = _rises(medians[::-1]) and _significant(p)
        yield _finding(claim, f"{usual}, {omitted}, < 0.05", (*medians, p), holds)


def _individuality(subjects: Subjects) -> Iterator[Finding]:
    patterns = []
    for subject in members(subjects, "categories"):
        with subject.recording() as recording:
            patterns.append(categories.trained(recording).patterns())
    pairs = (zip(*pair, strict=True) for pair in itertools.combinations(patterns, 2))
    between = (categories.overlap(*same_class) for pair in pairs for same_class in pair)
    ours = [*means(subjects, "categories", "it_overlap"), mean(o for o in between if o is not None)]
    claim = "6. Overlap between classes within a subject, and between subjects for one class"
    yield _finding(claim, "0.27, 0.23", ours, _near(ours, (0.266, 0.23)))
    ours = means(subjects, "categories", *(f"readout_{name}" for name in categories.SAMPLED))
    whole, tenth, hundredth, least = _numbers(ours)
    holds = min(whole, tenth) >= 1 - CLOSE and hundredth > 0.5 and least <= 0.25 + CLOSE
    claim = "7. Encounters classified rightly from 100, 10, 1 and 0.1 % of IT"
    yield _finding(claim, "near 1, near 1, accurate, 0.25 or less", ours, holds)


def _conditioning(subjects: Subjects) -> Iterator[Finding]:
    ours = means(subjects, "visual", "cr_after_6", "cr_after_10")
    six, ten = _numbers(ours)
    claim = "8. Visual conditioning: right CRs after six exemplars, and after ten"
    yield _finding(claim, "over 0.7, over 0.9", ours, six > 0.7 and ten > 0.9)
    ours = means(subjects, "auditory", "cr_after_6")
    claim = "9. Auditory conditioning: right CRs after six exemplars"
    yield _finding(claim, "over 0.8", ours, _numbers(ours)[0] > 0.8)
    ours = means(subjects, "visual", "s_lead_first", "s_lead_late")
    first, late = _numbers(ours)
    claim = "10. Seconds by which S wakes before the taste: at first, and late"
    yield _finding(claim, "from the taste to the cue", ours, first < 0 < late)


def _second_order(subjects: Subjects) -> Iterator[Finding]:
    for number, rate in ((11, "equal"), (12, "faster")):
        for order in SECOND_ORDER:
            paper = SECOND_CUE[order, rate]
            ours = means(subjects, order, "test_appetitive", "test_aversive", aversion=rate)
            claim = f"{number}. Second order, {order}, {rate} aversion: right CRs to good, bad"
            yield _finding(claim, "{}, {}".format(*paper), ours, _near(ours, paper))
    for rate, printed in (("equal", (5000, 1300)), ("faster", (5000, 5000))):
        ours = means(subjects, "sound-first", "grown_to_mapp", "grown_to_mave", aversion=rate)
        ours = [None if count is None else 7 * count for count in ours]
        mapp, mave = _numbers(ours)
        holds = mapp > 2 * mave if rate == "equal" else mapp < 2 * mave < 4 * mapp
        claim = (
            f"13. Balance of the synapses grown to Mapp, Mave in seven subjects, {rate} aversion"
        )
        yield _finding(claim, "{:,}, {:,}".format(*printed), ours, holds)


def _near(ours: Values, paper: Sequence[float]) -> bool:
    return bool((np.abs(np.subtract(_numbers(ours), paper)) <= CLOSE).all())


def _rises(values: Values) -> bool:
    first, second = _numbers(values)
    return first < second


def _significant(p: float | None) -> bool:
    return p is not None and p < SIGNIFICANT

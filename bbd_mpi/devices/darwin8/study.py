"""The paper's design: each seed with each target, intact and lesioned, and a control of ours."""

from collections.abc import Sequence

from bbd_mpi.analysis.plots import GREY, new_figure, plot_groups
from bbd_mpi.analysis.statistics import rank_sum, spread
from bbd_mpi.parts.paper import Group, Subject, members, scores
from bbd_mpi.parts.sections import Finding, Section, findings_table

from .panels import plot_tracking
from .paper import findings
from .world import SHAPES

INTACT, NAIVE = "intact", "no learning"
LESIONS = {"lesion in the test": "test", "lesion throughout": "always"}
SIGNIFICANT = 0.01
CHANCE, NEAR_CHANCE = 0.5, 0.7
"""A control's mean tracking must stay below the second."""


def design() -> list[Group]:
    targets = {"target": SHAPES}
    return [
        Group(INTACT, across=targets),
        *(Group(name, {"lesion": when}, across=targets) for name, when in LESIONS.items()),
        Group(NAIVE, across=targets, learning=False),
    ]


def sections(subjects: Sequence[Subject]) -> list[Section]:
    verdicts = [
        *findings([subject.score for subject in members(subjects, INTACT)]),
        *(_control(subjects, group, f"chance; p < {SIGNIFICANT}") for group in LESIONS),
        _control(subjects, NAIVE, "not run"),
    ]
    figure, (left, right) = new_figure(1, 2, width_ratios=(3, 2))
    plot_tracking(left, {s: scores(subjects, "tracking", INTACT, target=s) for s in SHAPES})
    left.set_xlabel("target")
    groups = {group.name: scores(subjects, "tracking", group.name) for group in design()}
    plot_groups(right, groups, "the target's share of tracking time")
    right.axvline(CHANCE, color=GREY, ls=":")
    right.set_xlim(0, 1.02)
    return [
        Section(
            "Beside the paper",
            "The findings of Seth et al. 2004. Each p is from a rank-sum test against the intact "
            f"subjects, and a control passes only if its mean is also below {NEAR_CHANCE}.",
            findings_table(verdicts),
        ),
        Section(
            "Tracking in the test (Fig. 5)",
            "Left, the intact subjects by target, with standard deviations. Right, each subject "
            "of each group; the dotted line is chance.",
            figure=figure,
        ),
    ]


def _control(subjects: Sequence[Subject], group: str, paper: str) -> Finding:
    claim = f"With {group}, tracking is worse than intact"
    intact, control = (scores(subjects, "tracking", name) for name in (INTACT, group))
    p, mean, intact_mean = rank_sum(intact, control), spread(control).mean, spread(intact).mean
    if p is None or mean is None or intact_mean is None:
        return Finding(claim, paper, None, None)
    held = p < SIGNIFICANT and mean < min(intact_mean, NEAR_CHANCE)
    return Finding(claim, paper, f"{spread(control)}; p = {p:.1g}", held)

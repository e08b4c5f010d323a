"""The experiments and thirteen results of Krichmar and Edelman (2002), for `sweep --paper`.

The results are numbered in the paper's order. The groups without learning, and the one without the
value system, are our own controls.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi.analysis import (
    PALETTE,
    VERDICT_RULE,
    Finding,
    Group,
    Paper,
    Section,
    Subjects,
    Table,
    difference_finding,
    figure_finding,
    legend_above,
    mean,
    new_figure,
    plot_beside_paper,
    plot_mean,
    scores_of,
    threshold_finding,
)

from .analysis import SAMPLED, BlockEncounter, find_encounters, late_patterns, readout
from .categories import OFFSETS, overlap
from .figures import KINDS
from .protocol import CLASSES, SECOND_ORDER

EARLY_EXPOSURE = {"blob": 0.71, "horizontal": 0.75, "vertical": 0.61}
"""The correlation between early encounters with a class and the IT units that respond to it."""
LATE_EXPOSURE = {"blob": (88.8, 72.9), "horizontal": (54, 31.5), "vertical": (24.2, 17.9)}
"""Median IT units in the control group, and when the class is left out."""
SECOND_CUE = {
    ("vision-first", "equal"): (0.92, 0.91),
    ("sound-first", "equal"): (0.99, 0.14),
    ("vision-first", "faster"): (0.97, 0.96),
    ("sound-first", "faster"): (0.91, 0.57),
}
"""By experiment and rate of aversion: the shares of right CRs to good and to bad blocks."""
SIGNIFICANT = 0.05
CHANCE = 0.25
"""The read-out chooses among four templates."""
PAPERS_SUBJECTS = 7
"""The paper sums the grown synapses over this many subjects."""
INVARIANT = 0.9
"""The paper recognises every view, and gives no figure. This share of them counts as that."""
GROWN = {"equal": (5000, 1300), "faster": (5000, 5000)}
"""By rate of aversion, the synapses from IT that grew: to Mapp, and to Mave."""

Sampler = Callable[[Subjects], Sequence[float | None]]

_VISUAL, _AUDITORY = {"experiment": "visual"}, {"experiment": "auditory"}
_RATES = {"aversion": ("equal", "faster")}
_EARLY, _LATE = {"experiment": "early-exposure"}, {"experiment": "late-exposure"}
_OMITTED = {"omit": ("none", *CLASSES)}
EARLY, LATE = "early exposure of one brain", "late exposure of one brain"
GRADUAL = {
    "schedule.all_sampled": True,
    **{f"VAp-{name}-IT.rule.rate": 0.05 for name in "BHV"},
    **{f"VAp-{name}-IT.rule.decay": 0.0005 for name in "BHV"},
}
"""Those two groups grip every block, and learn by the "mid" rows of Table A2. At the default rate a
group in IT has its full size after one block, and at the default decay it hardly shrinks."""
GROUPS = (
    Group("visual", _VISUAL),
    Group("no learning", _VISUAL, learning=False),
    Group("as printed", _VISUAL, as_printed=True),
    Group("no value system", _VISUAL, changes={"So-S.cut": True}),
    Group("auditory", _AUDITORY),
    Group("auditory without learning", _AUDITORY, learning=False),
    *(Group(order, {"experiment": order}, across=_RATES) for order in SECOND_ORDER),
    Group("second order without learning", across={"experiment": SECOND_ORDER}, learning=False),
    Group("categories", {"experiment": "categories"}),
    Group("early exposure", _EARLY, across={"layout": range(2)}),
    Group("late exposure", _LATE, across=_OMITTED),
    # The paper does not say how long these runs were. Its groups are complete after eight blocks.
    Group(EARLY, _EARLY, across={"layout": range(14)}, changes=GRADUAL, train=8, most_seeds=3),
    Group(
        LATE,
        _LATE,
        across={**_OMITTED, "layout": range(10)},
        changes=GRADUAL,
        train=16,
        test=8,
        most_seeds=1,
    ),
)


def _by_brain(subjects: Subjects) -> list[Subjects]:
    seeds = dict.fromkeys(subject.settings["seed"] for subject in subjects)
    return [
        Subjects((one for one in subjects if one.settings["seed"] == seed), subjects.groups)
        for seed in seeds
    ]


def _early_exposure(label: str) -> Finding:
    """The paper correlates the runs of one brain. So do we for each, and take the median."""

    def correlation(subjects: Subjects) -> list[float]:
        from scipy import stats  # Imported here, since it takes half a second.

        found = []
        for runs in _by_brain(subjects.of(EARLY)):
            met, units = runs.scores(f"met_{label}"), runs.scores(f"it_{label}")
            if len(met) == len(units) > 2 and len(set(met)) > 1 and len(set(units)) > 1:
                found.append(tuple(stats.pearsonr(met, units)))
        return list(np.median(found, axis=0)) if found else []

    return Finding(
        f"4. Early exposure to {label} against its units in IT: the median brain, learning slowly",
        f"r = {EARLY_EXPOSURE[label]}, p < {SIGNIFICANT}",
        correlation,
        lambda ours: ours[0] > 0 and ours[1] < SIGNIFICANT,
        lambda ours: "r = {:.2f}, p = {:.2g}".format(*ours),
        lambda ours: ours[0] > 0,
    )


def _late_exposure(group: str, how: str) -> Iterator[Finding]:
    for label, (control, left_out) in LATE_EXPOSURE.items():
        yield difference_finding(
            f"5. IT units for {label}, left out late, against the control: {how}",
            f"{left_out} against {control}, p < {SIGNIFICANT}",
            *(scores_of(f"it_{label}", group, omit=omit) for omit in (label, "none")),
        )


def _kept_when_shuffled(subjects: Subjects) -> list[float]:
    scores = (subject.score for subject in subjects.of("categories"))
    pairs = ((score.get("moved_shuffled"), score.get("moved_ordered")) for score in scores)
    return [shuffled / ordered for shuffled, ordered in pairs if shuffled is not None and ordered]


def _overlaps_between(subjects: Subjects) -> list[float | None]:
    """Return, for each subject, the mean overlap of its groups in IT with the others' groups."""
    patterns = []
    for subject in subjects.of("categories"):
        with subject.recording() as recording:
            patterns.append(late_patterns(recording, find_encounters(recording)))
    return [
        mean(
            overlap(own[label], other[label])
            for other in patterns
            if other is not own
            for label in own.keys() & other.keys()
        )
        for own in patterns
    ]


def _second_cue(order: str, rate: str) -> Iterator[Finding]:
    number = 11 if rate == "equal" else 12
    for kind, paper in zip(("appetitive", "aversive"), SECOND_CUE[order, rate], strict=True):
        yield figure_finding(
            f"{number}. Second order, {order}, {rate} aversion: right {kind} CRs",
            paper,
            scores_of(f"test_{kind}", order, aversion=rate),
            baseline=scores_of(f"test_{kind}", "second order without learning", experiment=order),
        )


def _grown(rate: str) -> Iterator[Finding]:
    def in_seven(area: str) -> Sampler:
        counts = scores_of(f"increased_to_{area.lower()}", "sound-first", aversion=rate)
        return lambda subjects: [PAPERS_SUBJECTS * (n or 0) for n in counts(subjects)]

    for area, paper in zip(("Mapp", "Mave"), GROWN[rate], strict=True):
        claim = f"13. Synapses from IT to {area} that grew, times seven subjects, {rate} aversion"
        yield figure_finding(claim, paper, in_seven(area), baseline=0)


FINDINGS = (
    *(
        difference_finding(
            f"1. IT units that respond to {label}: without learning, against with",
            "weak, then strong",
            scores_of(f"it_{label}", "no learning"),
            scores_of(f"it_{label}", "categories"),
        )
        for label in CLASSES
    ),
    *(
        threshold_finding(
            f"2. Views recognised despite a change of {name}",
            scores_of(f"invariance_{name}", "categories"),
            at_least=INVARIANT,
            baseline=scores_of(f"invariance_{name}", "no learning"),
            paper=f"all, read as {INVARIANT}",
        )
        for name in OFFSETS
    ),
    *(
        figure_finding(
            f"2. VAp-H units with strengthened output after {words}",
            paper,
            scores_of(f"vap_increased_{blocks}", "categories"),
            baseline=0,
        )
        for blocks, words, paper in ((1, "one block", 0.1), (5, "five blocks", 0.33))
    ),
    threshold_finding(
        "3. Moved views recognised after frames in order",
        scores_of("moved_ordered", "categories"),
        at_least=INVARIANT,
        baseline=scores_of("invariance_place", "no learning"),
        paper=f"all, read as {INVARIANT}",
    ),
    threshold_finding(
        "3. The share of that which is left after shuffled frames",
        _kept_when_shuffled,
        at_most=0.5,
        baseline=1,
        paper="invariance is lost, read as at most 0.5",
    ),
    *map(_early_exposure, EARLY_EXPOSURE),
    *_late_exposure(LATE, "one brain, learning slowly"),
    *_late_exposure("late exposure", "all brains, default rates"),
    # Groups that were all one would overlap by 1.
    figure_finding(
        "6. Overlap between classes",
        0.266,
        scores_of("it_overlap_in_run", "categories"),
        baseline=1,
    ),
    figure_finding("6. Overlap between subjects", 0.23, _overlaps_between, baseline=1),
    *(
        threshold_finding(
            f"7. Encounters classified rightly from {percent} % of IT",
            scores_of(f"readout_{percent}", "categories"),
            at_least=least,
            baseline=CHANCE,
            paper=f"{words}, read as {least}",
        )
        for percent, least, words in (
            (100, 0.9, "nearly all"),
            (10, 0.9, "nearly all"),
            (1, 0.5, "accurate"),
        )
    ),
    threshold_finding(
        "7. Encounters classified rightly from 0.1 % of IT",
        scores_of("readout_0_1", "categories"),
        at_most=CHANCE,
        baseline=scores_of("readout_1", "categories"),
    ),
    *(
        threshold_finding(
            f"{number}. Right CRs after {count} exemplars, {group}",
            scores_of(f"cr_after_{count}", group),
            above=least,
            baseline=0,
        )
        for number, group, count, least in (
            (8, "visual", 6, 0.7),
            (8, "visual", 10, 0.9),
            (9, "auditory", 6, 0.8),
        )
    ),
    threshold_finding(
        "10. Seconds by which S wakes before the first taste",
        scores_of("s_lead_first", "visual"),
        at_most=0,
        each=True,
        paper="it follows the taste, read as at most 0",
    ),
    threshold_finding(
        "10. Seconds by which S wakes before late tastes",
        scores_of("s_lead_late", "visual"),
        above=0,
        each=True,
        baseline=scores_of("s_lead_first", "visual"),
        paper="it follows the cue, read as over 0",
    ),
    *(finding for design in SECOND_CUE for finding in _second_cue(*design)),
    *(finding for rate in GROWN for finding in _grown(rate)),
)


def _sections(subjects: Subjects) -> list[Section]:
    return [draw(subjects) for draw in (_learning, _exposure, _readout, _second_order)]


def _learning(subjects: Subjects) -> Section:
    figure, grid = new_figure(1, 2, height=3.0, sharey=True)
    pairs = (("visual", "no learning"), ("auditory", "auditory without learning"))
    for axes, (group, control) in zip(grid, pairs, strict=True):
        _plot_learning(axes, _encounters(subjects, group), _encounters(subjects, control))
        axes.set_title(group, size=10)
    grid[1].set_ylabel("")
    if grid[1].get_legend_handles_labels()[0]:
        grid[1].legend(loc="center right", frameon=False, fontsize=9)
    keys = ("cr_after_6", "cr_after_10", "wrong_cr")
    groups = [group.name for group in GROUPS if group.options in (_VISUAL, _AUDITORY)]
    table = Table(
        ("Group", "Right CR after 6", "Right CR after 10", "Wrong CR after 10"),
        [(group, *subjects.of(group).means(*keys)) for group in groups],
    )
    text = "A conditioned response (CR) comes before the taste. The curves pool all subjects."
    return Section("Learning curves and controls", text, table, figure)


def _plot_learning(
    axes: Axes, encounters: Sequence[BlockEncounter], naive: Sequence[BlockEncounter]
) -> None:
    """Draw the share of right CRs at each exemplar, pooling the subjects."""

    def curve(chosen: list[BlockEncounter]) -> tuple[list[int], np.ndarray]:
        ordinals = sorted({e.ordinal for e in chosen})
        shares = [mean(e.right for e in chosen if e.ordinal == n) for n in ordinals]
        return ordinals, np.array(shares, float)

    for good, label, colour in KINDS:
        chosen = [e for e in encounters if e.good == good]
        axes.plot(*curve(chosen), "o-" if good else "s-", color=colour, ms=4, label=label)
    if naive:
        axes.plot(*curve(list(naive)), "--", color="black", label="no learning")
    axes.set(xlabel="exemplar of its kind", ylabel="share with the right CR", ylim=(-0.05, 1.05))
    axes.locator_params(axis="x", integer=True)
    axes.grid(axis="y", color=PALETTE.faint)


def _encounters(subjects: Subjects, group: str) -> list[BlockEncounter]:
    pooled = []
    for subject in subjects.of(group):
        with subject.recording() as recording:
            pooled += find_encounters(recording)
    return pooled


def _second_order(subjects: Subjects) -> Section:
    figure, grid = new_figure(2, 1, height=5.0)
    for index, (axes, key) in enumerate(zip(grid, ("appetitive", "aversive"), strict=True)):
        paper = {f"{o}, {rate}": shares[index] for (o, rate), shares in SECOND_CUE.items()}
        ours = {
            f"{order}, {rate}": subjects.of(order, aversion=rate).scores(f"test_{key}")
            for order, rate in SECOND_CUE
        }
        plot_beside_paper(axes, paper, ours, f"right {key} CRs")
    text = "Responses to the second cue alone, by the first cue and by the rate of aversion."
    return Section("Second-order conditioning (Fig. 7)", text, figure=figure)


def _exposure(subjects: Subjects) -> Section:
    figure, grid = new_figure(1, 2, height=3.0, sharey=True)
    for axes, group in zip(grid, (EARLY, "early exposure"), strict=True):
        runs = [subject.score for subject in subjects.of(group)]
        for label, marker in zip(CLASSES, "os^", strict=True):
            met, units = ([run.get(f"{key}_{label}") or 0 for run in runs] for key in ("met", "it"))
            axes.plot(met, units, marker, alpha=0.6, ms=4, label=label)
        axes.set_xlabel("encounters with the class")
        axes.locator_params(axis="x", integer=True)
    grid[0].set(ylabel="IT units that respond to it", ylim=(0, None))
    legend_above(grid[0])
    text = (
        "Each run in an arena with a half for stripes and a half for blobs gives three points. "
        "Left, short runs with slow learning. Right, longer ones at the default rates. The table "
        "is the paper's Table 1: the median IT units of one brain, by the class left out late."
    )

    def median(label: str, omit: str) -> float | None:
        units = subjects.of(LATE, omit=omit).scores(f"it_{label}")
        return float(np.median(units)) if units else None

    columns = ("Class shown", *(f"{omit} left out" for omit in _OMITTED["omit"]))
    rows = [(label, *(median(label, omit) for omit in _OMITTED["omit"])) for label in CLASSES]
    return Section("Early and late exposure", text, Table(columns, rows), figure)


def _readout(subjects: Subjects) -> Section:
    curves: dict[float, list[list[float]]] = {share: [] for share in SAMPLED.values()}
    for subject in subjects.of("categories"):
        with subject.recording() as recording:
            encounters = find_encounters(recording)
            for share, found in curves.items():
                found.append(readout(recording, encounters, share).tolist())
    figure, (axes,) = new_figure(height=2.8)
    colours = PALETTE.blue, PALETTE.green, PALETTE.orange, PALETTE.vermilion
    for (share, found), colour in zip(curves.items(), colours, strict=True):
        ordinals = 1 + np.arange(max(map(len, found), default=0))
        plot_mean(axes, ordinals, found, f"{100 * share:g} % of IT", colour)
    axes.axhline(CHANCE, color=PALETTE.grey, ls=":")
    axes.set(xlabel="encounter", ylabel="share classified rightly", ylim=(0, 1.05))
    axes.locator_params(axis="x", integer=True)
    legend_above(axes)
    text = "With one standard error. The dotted line is chance among the four templates."
    return Section("Reading the class from IT (Fig. 6)", text, figure=figure)


PAPER = Paper(
    groups=GROUPS,
    findings=FINDINGS,
    method=VERDICT_RULE,
    sections=_sections,
    probes=("block", "IT"),
)

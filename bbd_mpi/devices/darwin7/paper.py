"""The experiments and thirteen results of Krichmar and Edelman (2002), for `sweep --paper`.

The results are numbered as in docs/darwin7.md. The groups without learning are our own controls.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi.analysis import (
    PALETTE,
    Finding,
    Group,
    Paper,
    Section,
    Subjects,
    Table,
    legend_above,
    mean,
    new_figure,
    plot_beside_paper,
    rank_sum,
)

from .analysis import SAMPLED, BlockEncounter, find_encounters
from .categories import OFFSETS, VisionBench, overlap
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
CLOSE = 0.15
"""A share that is this near the paper's counts as reproduced."""
SIGNIFICANT = 0.05
PAPERS_SUBJECTS = 7
"""The paper sums the grown synapses over this many subjects."""

Values = Sequence[float | None]
Measure = Callable[[Subjects], Values]

_VISUAL, _AUDITORY = {"experiment": "visual"}, {"experiment": "auditory"}
_RATES = {"aversion": ("equal", "faster")}
GROUPS = (
    Group("visual", _VISUAL),
    Group("no learning", _VISUAL, learning=False),
    Group("as printed", _VISUAL, as_printed=True),
    Group("auditory", _AUDITORY),
    Group("auditory without learning", _AUDITORY, learning=False),
    *(Group(order, {"experiment": order}, across=_RATES) for order in SECOND_ORDER),
    Group("second order without learning", across={"experiment": SECOND_ORDER}, learning=False),
    Group("categories", {"experiment": "categories"}),
    Group("early exposure", {"experiment": "early-exposure"}, across={"layout": (0, 1)}),
    Group("late exposure", {"experiment": "late-exposure"}, across={"omit": ("none", *CLASSES)}),
)


def _means(group: str, *keys: str, **options: str) -> Measure:
    """Measure the mean of each of these scores in one group."""
    return lambda subjects: subjects.of(group, **options).means(*keys)


def _naive_then_trained(*keys: str) -> Measure:
    """Measure the means of these scores without learning, and then with it."""
    naive, trained = _means("no learning", *keys), _means("categories", *keys)
    return lambda subjects: [*naive(subjects), *trained(subjects)]


def _near(ours: Sequence[float], paper: Sequence[float]) -> bool:
    return bool((np.abs(np.subtract(ours, paper)) <= CLOSE).all())


def _early_exposure(label: str) -> Finding:
    def correlation(subjects: Subjects) -> Values:
        from scipy import stats  # Imported here, since it takes half a second.

        exposed = subjects.of("early exposure")
        met, units = exposed.scores(f"met_{label}"), exposed.scores(f"it_{label}")
        varied = len(met) == len(units) > 2 and len(set(met)) > 1 and len(set(units)) > 1
        return list(stats.pearsonr(met, units)) if varied else []

    return Finding(
        f"4. Early exposure to {label} and the IT units that respond to it: r, P",
        f"{EARLY_EXPOSURE[label]}, < 0.05",
        correlation,
        lambda ours: ours[0] > 0 and ours[1] < SIGNIFICANT,
    )


def _late_exposure(label: str) -> Finding:
    def medians_and_p(subjects: Subjects) -> Values:
        samples = [
            subjects.of("late exposure", omit=omit).scores(f"it_{label}")
            for omit in ("none", label)
        ]
        medians = [float(np.median(sample)) if sample else None for sample in samples]
        return [*medians, rank_sum(*samples)]

    return Finding(
        f"5. Median IT units for {label}: control, when left out late, P",
        "{}, {}, < 0.05".format(*LATE_EXPOSURE[label]),
        medians_and_p,
        lambda ours: ours[1] < ours[0] and ours[2] < SIGNIFICANT,
    )


def _overlaps(subjects: Subjects) -> Values:
    """Return the overlap of IT's groups between classes, and between subjects for one class."""
    trained, patterns = subjects.of("categories"), []
    for subject in trained:
        with subject.recording() as recording:
            patterns.append(VisionBench(recording).patterns())
    pairs = (zip(*pair, strict=True) for pair in itertools.combinations(patterns, 2))
    between_subjects = (overlap(*same_class) for pair in pairs for same_class in pair)
    return [*trained.means("it_overlap"), mean(between_subjects)]


def _second_cue(order: str, rate: str) -> Finding:
    paper, number = SECOND_CUE[order, rate], 11 if rate == "equal" else 12
    return Finding(
        f"{number}. Second order, {order}, {rate} aversion: right CRs to good, bad",
        "{}, {}".format(*paper),
        _means(order, "test_appetitive", "test_aversive", aversion=rate),
        lambda ours: _near(ours, paper),
    )


def _grown(rate: str, paper: str, holds: Callable[[float, float], bool]) -> Finding:
    counts = _means("sound-first", "grown_to_mapp", "grown_to_mave", aversion=rate)
    return Finding(
        f"13. Balance of the synapses grown to Mapp, Mave in seven subjects, {rate} aversion",
        paper,
        lambda subjects: [None if n is None else PAPERS_SUBJECTS * n for n in counts(subjects)],
        lambda ours: holds(*ours),
    )


FINDINGS = (
    Finding(
        "1. IT units that respond to blob, horizontal, vertical: without learning, then with",
        "weak, then strong",
        _naive_then_trained(*(f"it_{label}" for label in CLASSES)),
        lambda ours: all(after > 2 * before for before, after in np.reshape(ours, (2, -1)).T),
    ),
    *(
        Finding(
            f"2. Views recognised despite a change of {name}: without learning, then with",
            "all",
            _naive_then_trained(f"invariance_{name}"),
            lambda ours: ours[1] >= 1 - CLOSE,
        )
        for name in OFFSETS
    ),
    Finding(
        "2. VAp-H units with strengthened output, after one block and after five",
        "0.10, 0.33",
        _means("categories", "vap_grown_1", "vap_grown_5"),
        lambda ours: _near(ours, (0.1, 0.33)) and ours[0] < ours[1],
    ),
    Finding(
        "3. Views recognised after frames in order, and after shuffled frames",
        "invariant, not invariant",
        _means("categories", "invariance_ordered", "invariance_shuffled"),
        lambda ours: ours[1] < ours[0] / 2,
    ),
    *map(_early_exposure, EARLY_EXPOSURE),
    *map(_late_exposure, LATE_EXPOSURE),
    Finding(
        "6. Overlap between classes within a subject, and between subjects for one class",
        "0.27, 0.23",
        _overlaps,
        lambda ours: _near(ours, (0.266, 0.23)),
    ),
    Finding(
        "7. Encounters classified rightly from 100, 10, 1 and 0.1 % of IT",
        "near 1, near 1, accurate, 0.25 or less",
        _means("categories", *(f"readout_{name}" for name in SAMPLED)),
        lambda ours: min(ours[:2]) >= 1 - CLOSE and ours[2] > 0.5 and ours[3] <= 0.25 + CLOSE,
    ),
    Finding(
        "8. Visual conditioning: right CRs after six exemplars, and after ten",
        "over 0.7, over 0.9",
        _means("visual", "cr_after_6", "cr_after_10"),
        lambda ours: ours[0] > 0.7 and ours[1] > 0.9,
    ),
    Finding(
        "9. Auditory conditioning: right CRs after six exemplars",
        "over 0.8",
        _means("auditory", "cr_after_6"),
        lambda ours: ours[0] > 0.8,
    ),
    Finding(
        "10. Seconds by which S wakes before the taste: at first, and late",
        "from the taste to the cue",
        _means("visual", "s_lead_first", "s_lead_late"),
        lambda ours: ours[0] < 0 < ours[1],
    ),
    *itertools.starmap(_second_cue, SECOND_CUE),
    _grown("equal", "5,000, 1,300", lambda mapp, mave: mapp > 2 * mave),
    _grown("faster", "5,000, 5,000", lambda mapp, mave: mapp < 2 * mave < 4 * mapp),
)


def _sections(subjects: Subjects) -> list[Section]:
    return [draw(subjects) for draw in (_learning, _second_order, _exposure)]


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
    groups = ("visual", "no learning", "as printed", "auditory", "auditory without learning")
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
    figure, (axes,) = new_figure(height=2.8)
    for label, marker in zip(CLASSES, "os^", strict=True):
        runs = [subject.score for subject in subjects.of("early exposure")]
        met, units = ([run.get(f"{key}_{label}") or 0 for run in runs] for key in ("met", "it"))
        axes.plot(met, units, marker, alpha=0.7, label=label)
    axes.set(xlabel="encounters with the class", ylabel="IT units that respond to it")
    legend_above(axes)
    text = "Each run in an arena with a half for stripes and a half for blobs gives three points."
    return Section("Early exposure", text, figure=figure)


PAPER = Paper(
    groups=GROUPS,
    findings=FINDINGS,
    method=f"Means over subjects. A share within {CLOSE} of the paper's counts as reproduced.",
    sections=_sections,
)

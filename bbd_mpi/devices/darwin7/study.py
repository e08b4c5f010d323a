"""The paper's thirteen experiments as one sweep. The controls are added here."""

from collections.abc import Sequence

from bbd_mpi.analysis.plots import legend_above, new_figure, plot_beside_paper
from bbd_mpi.parts.paper import Group, Subject, members, scores
from bbd_mpi.parts.sections import Section, Table, findings_table

from . import panels
from .encounters import Encounter, find_encounters
from .paper import CLOSE, SECOND_CUE, findings, means
from .protocol import CLASSES, SECOND_ORDER

CONDITIONED = ("visual", "no learning", "as printed", "auditory", "auditory without learning")


def design() -> list[Group]:
    visual, auditory = {"experiment": "visual"}, {"experiment": "auditory"}
    rates = {"aversion": ("equal", "faster")}
    return [
        Group("visual", visual),
        Group("no learning", visual, learning=False),
        Group("as printed", visual, as_printed=True),
        Group("auditory", auditory),
        Group("auditory without learning", auditory, learning=False),
        *(Group(order, {"experiment": order}, across=rates) for order in SECOND_ORDER),
        Group("second order without learning", across={"experiment": SECOND_ORDER}, learning=False),
        Group("categories", {"experiment": "categories"}),
        Group("early exposure", {"experiment": "early-exposure"}, across={"layout": (0, 1)}),
        Group(
            "late exposure", {"experiment": "late-exposure"}, across={"omit": ("none", *CLASSES)}
        ),
    ]


def sections(subjects: Sequence[Subject]) -> list[Section]:
    return [
        Section(
            "Beside the paper",
            f"Means over subjects. A share within {CLOSE} of the paper's counts as reproduced.",
            findings_table(findings(subjects)),
        ),
        _learning(subjects),
        _second_order(subjects),
        _early_exposure(subjects),
    ]


def _encounters(subjects: Sequence[Subject], group: str) -> list[Encounter]:
    pooled = []
    for subject in members(subjects, group):
        with subject.recording() as recording:
            pooled += find_encounters(recording)
    return pooled


def _learning(subjects: Sequence[Subject]) -> Section:
    figure, grid = new_figure(1, 2, height=3.0, sharey=True)
    pairs = (("visual", "no learning"), ("auditory", "auditory without learning"))
    for axes, (group, control) in zip(grid, pairs, strict=True):
        panels.plot_learning(axes, _encounters(subjects, group), _encounters(subjects, control))
        axes.set_title(group, size=10)
    grid[1].set_ylabel("")
    if grid[1].get_legend_handles_labels()[0]:
        grid[1].legend(loc="center right", frameon=False, fontsize=9)
    keys = ("cr_after_6", "cr_after_10", "wrong_cr")
    table = Table(
        ("Group", "Right CR after 6", "Right CR after 10", "Wrong CR after 10"),
        [(group, *means(subjects, group, *keys)) for group in CONDITIONED],
    )
    text = "A conditioned response (CR) comes before the taste. The curves pool all subjects."
    return Section("Learning curves and controls", text, table, figure)


def _second_order(subjects: Sequence[Subject]) -> Section:
    figure, grid = new_figure(2, 1, height=5.0)
    for index, (axes, key) in enumerate(zip(grid, ("appetitive", "aversive"), strict=True)):
        paper = {f"{o}, {rate}": shares[index] for (o, rate), shares in SECOND_CUE.items()}
        ours = {
            f"{order}, {rate}": scores(subjects, f"test_{key}", order, aversion=rate)
            for order, rate in SECOND_CUE
        }
        plot_beside_paper(axes, paper, ours, f"right {key} CRs")
    text = "Responses to the second cue alone, by the first cue and by the rate of aversion."
    return Section("Second-order conditioning (Fig. 7)", text, figure=figure)


def _early_exposure(subjects: Sequence[Subject]) -> Section:
    figure, (axes,) = new_figure(height=2.8)
    for label, marker in zip(CLASSES, "os^", strict=True):
        runs = [subject.score for subject in members(subjects, "early exposure")]
        met, units = ([run.get(f"{key}_{label}") or 0 for run in runs] for key in ("met", "it"))
        axes.plot(met, units, marker, alpha=0.7, label=label)
    axes.set(xlabel="encounters with the class", ylabel="IT units that respond to it")
    legend_above(axes)
    text = "Each run in an arena with a half for stripes and a half for blobs gives three points."
    return Section("Early exposure", text, figure=figure)

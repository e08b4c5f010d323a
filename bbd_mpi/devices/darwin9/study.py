"""The paper's design: each subject on each texture. Controls and extinction are added here."""

from collections.abc import Sequence

from bbd_mpi.analysis.plots import new_figure, plot_beside_paper
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.parts.device import Score
from bbd_mpi.parts.paper import Group, Subject, members, scores
from bbd_mpi.parts.sections import Cell, Section, Table, findings_table

from . import DEVICE, panels
from .encounters import find_encounters
from .paper import AVERSIVE_RATE, findings, pooled

TEXTURES = tuple(AVERSIVE_RATE)
EXTINCTION_FACTOR = 6


def design() -> list[Group]:
    both = {"shock": TEXTURES}
    return [
        Group("trained", across=both),
        Group("no learning", across=both, learning=False),
        Group("as printed", across=both, as_printed=True),
        *(
            Group(f"{name} as printed", across=both, changes={name: "printed"})
            for name in read_anatomy(DEVICE.anatomy).departures
        ),
        Group("extinction", across=both, test_factor=EXTINCTION_FACTOR),
    ]


def sections(subjects: Sequence[Subject]) -> list[Section]:
    figure, (axes,) = new_figure(height=2.8)
    rates = {
        f"{texture}, {group}": scores(subjects, "aversive_rate", group, shock=texture)
        for group in ("trained", "no learning")
        for texture in TEXTURES
    }
    paper = {f"{texture}, trained": rate for texture, rate in AVERSIVE_RATE.items()}
    plot_beside_paper(axes, paper, rates, "share that draw a response")
    columns = ("Group", "T1 answered", "T2 answered", "Inappropriate")
    groups = [group.name for group in design() if group.test_factor == 1]
    return [
        Section(
            "Beside the paper",
            "The table pools the encounters and responses of all subjects, as the paper does. In "
            "the figure, each dot is a subject.",
            findings_table(findings(_by_texture(subjects, "trained"))),
            figure,
        ),
        Section(
            "Controls, and the printed values",
            "The share of test encounters with the shocked texture that drew a response, and the "
            "share of test responses that were to anything else.",
            Table(columns, [_row(subjects, group) for group in groups]),
        ),
        _extinction(subjects),
    ]


def _by_texture(subjects: Sequence[Subject], group: str) -> dict[str, list[Score]]:
    return {t: [dict(s.score) for s in members(subjects, group, shock=t)] for t in TEXTURES}


def _row(subjects: Sequence[Subject], group: str) -> list[Cell]:
    everyone = [dict(subject.score) for subject in members(subjects, group)]
    return [
        group,
        *(
            pooled(s, "aversive_rate", "encounters").text
            for s in _by_texture(subjects, group).values()
        ),
        pooled(everyone, "inappropriate", "responses").text,
    ]


def _extinction(subjects: Sequence[Subject]) -> Section:
    answers: dict[str, list[list[bool]]] = {texture: [] for texture in TEXTURES}
    for subject in members(subjects, "extinction"):
        with subject.recording() as recording:
            answered = panels.answers_in_test(recording, find_encounters(recording))
        answers[subject.settings["options"]["shock"]].append(answered)
    figure, (axes,) = new_figure(height=2.8)
    panels.plot_extinction(axes, answers)
    text = (
        f"A test {EXTINCTION_FACTOR} times as long, in blocks of {panels.BLOCK} encounters with "
        "the shocked texture. The paper says that the model supports extinction, but has no curve."
    )
    return Section("Extinction", text, figure=figure)

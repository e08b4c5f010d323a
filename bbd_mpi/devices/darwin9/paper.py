"""The design and findings of Seth et al. 2004, for `sweep --paper` and for one run's report.

Each seed is shocked on each texture in turn. The controls and the long test of extinction are ours.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bbd_mpi import Recording
from bbd_mpi.analysis import (
    Finding,
    Group,
    Paper,
    Section,
    Subject,
    Subjects,
    Table,
    new_figure,
    plot_beside_paper,
)

from .analysis import answers_in_test, find_encounters, score
from .figures import BLOCK, plot_extinction

AVERSIVE_RATE = {"T1": 0.966, "T2": 0.979}
"""By shocked texture, the share of the paper's test encounters with it that drew a response."""
INAPPROPRIATE = 0.032
"""The share of the paper's test responses that were to anything else."""
SIMILARITY = (0.72, 0.34)
"""For the same and for different textures (McKinstry et al. 2008)."""
FEWEST = 15
"""A share of fewer cases than this gets no verdict."""
TEXTURES = tuple(AVERSIVE_RATE)
TRAINED = "trained"
EXTINCTION_FACTOR = 6
"""The test of extinction is this many times as long as the usual test."""


class Tally(NamedTuple):
    """So many cases out of so many, counted over all subjects together, as the paper does."""

    part: int
    whole: int

    def __str__(self) -> str:
        return f"{self.part / self.whole:.3f} ({self.part} of {self.whole})"

    def within(self, least: float, most: float) -> bool | None:
        return least <= self.part / self.whole <= most if self.whole >= FEWEST else None


def _pooled(subjects: Subjects, share: str, count: str) -> Tally | None:
    """Pool the score `share`, which for each subject is a share of its score `count`."""
    part = whole = 0
    for subject in subjects:
        if (own := subject.score.get(share)) is not None:
            cases = int(subject.score[count] or 0)
            part, whole = part + round(own * cases), whole + cases
    return Tally(part, whole) if whole else None


def _answered(subjects: Subjects) -> Tally | None:
    return _pooled(subjects, "aversive_rate", "encounters")


def _inappropriate(subjects: Subjects) -> Tally | None:
    return _pooled(subjects, "inappropriate", "responses")


def _aversion(texture: str) -> Finding:
    return Finding(
        f"Shocked {texture} draws a response in at least this share of test encounters",
        AVERSIVE_RATE[texture],
        lambda subjects: _answered(subjects.of(TRAINED, shock=texture)),
        lambda tally: tally.within(AVERSIVE_RATE[texture], 1),
        str,
    )


def _findings(textures: Iterable[str]) -> list[Finding]:
    """Return the findings for subjects that were shocked on these textures."""
    similarity = "{:.2f} within, {:.2f} between".format
    return [
        *map(_aversion, textures),
        Finding(
            "At most this share of test responses is inappropriate",
            INAPPROPRIATE,
            lambda subjects: _inappropriate(subjects.of(TRAINED)),
            lambda tally: tally.within(0, INAPPROPRIATE),
            str,
        ),
        Finding(
            "S2's similarity is higher within a texture than between the two, by at least as much",
            similarity(*SIMILARITY),
            lambda subjects: subjects.of(TRAINED).means("similarity_same", "similarity_different"),
            lambda ours: ours[0] - ours[1] >= SIMILARITY[0] - SIMILARITY[1],
            lambda ours: similarity(*ours),
        ),
    ]


def _sections(subjects: Subjects) -> list[Section]:
    return [draw(subjects) for draw in (_rates, _controls, _extinction)]


def _rates(subjects: Subjects) -> Section:
    figure, (axes,) = new_figure(height=2.8)
    rates = {
        f"{texture}, {group}": subjects.of(group, shock=texture).scores("aversive_rate")
        for group in (TRAINED, "no learning")
        for texture in TEXTURES
    }
    paper = {f"{texture}, {TRAINED}": rate for texture, rate in AVERSIVE_RATE.items()}
    plot_beside_paper(axes, paper, rates, "share that draw a response")
    return Section("Responses to the shocked texture", "Each dot is a subject.", figure=figure)


def _controls(subjects: Subjects) -> Section:
    rows = []
    for name in (group.name for group in subjects.groups if group.test_factor == 1):
        tallies = [_answered(subjects.of(name, shock=texture)) for texture in TEXTURES]
        tallies.append(_inappropriate(subjects.of(name)))
        rows.append([name, *(None if tally is None else str(tally) for tally in tallies)])
    return Section(
        "Controls, and the printed values",
        "The share of test encounters with the shocked texture that drew a response, and the "
        "share of test responses that were to anything else.",
        Table(("Group", "T1 answered", "T2 answered", "Inappropriate"), rows),
    )


def _extinction(subjects: Subjects) -> Section:
    answers: dict[str, list[list[bool]]] = {texture: [] for texture in TEXTURES}
    for subject in subjects.of("extinction"):
        with subject.recording() as recording:
            answered = answers_in_test(recording, find_encounters(recording))
        answers[subject.settings["options"]["shock"]].append(answered)
    figure, (axes,) = new_figure(height=2.8)
    plot_extinction(axes, answers)
    text = (
        f"A test {EXTINCTION_FACTOR} times as long, in blocks of {BLOCK} encounters with "
        "the shocked texture. The paper says that the model supports extinction, but has no curve."
    )
    return Section("Extinction", text, figure=figure)


_BOTH = {"shock": TEXTURES}
PAPER = Paper(
    groups=[
        Group(TRAINED, across=_BOTH),
        Group("no learning", across=_BOTH, learning=False),
        Group("as printed", across=_BOTH, as_printed=True),
        Group("as printed", across=_BOTH, each_departure=True),
        Group("extinction", across=_BOTH, test_factor=EXTINCTION_FACTOR),
    ],
    findings=_findings(TEXTURES),
    method="The table pools the encounters and responses of all subjects, as the paper does.",
    sections=_sections,
    probes=("pegs", "responding"),
)


def judge_run(recording: Recording) -> list[Section]:
    """Return the findings that one subject can show, if it ran in the simulated world."""
    if not recording.has_truth:
        return []
    shocked = recording.settings["options"]["shock"]
    method = (
        f"{shocked} was paired with shock. The paper pools three subjects for each texture, "
        "so one subject can miss its figure by a single encounter."
    )
    alone = replace(PAPER, findings=_findings([shocked]), method=method, sections=None)
    folder = Path(recording.file.filename).parent
    return alone.report([Subject(TRAINED, recording.settings, score(recording), folder)])

"""The design and findings of Seth et al. 2004, for `sweep --paper` and for one run's report.

Each seed is shocked on each texture in turn. The other groups are our own.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bbd_mpi import Recording
from bbd_mpi.analysis import (
    VERDICT_RULE,
    Finding,
    Group,
    Paper,
    Section,
    Subject,
    Subjects,
    Table,
    difference_finding,
    figure_finding,
    mean,
    new_figure,
    plot_beside_paper,
    scores_of,
)

from .analysis import answers_in_test, find_encounters, score
from .figures import BLOCK, plot_extinction

AVERSIVE_RATE = {"T1": 0.966, "T2": 0.979}
"""By shocked texture, the share of the paper's test encounters with it that drew a response."""
INAPPROPRIATE = 0.032
"""The share of the paper's test responses that were to anything else."""
SIMILARITY = (0.72, 0.34)
"""For the same and for different textures (McKinstry et al. 2008)."""
TEXTURES = tuple(AVERSIVE_RATE)
TRAINED, NAIVE, EXTINCTION = "trained", "no learning", "extinction"
LINGERING = "Th.gain of 1.1"
"""The group whose lag cells stay active for longer, so that the textures' patterns overlap more."""
EXTINCTION_FACTOR = 6
"""The test of extinction is this many times as long as the usual test."""


class Tally(NamedTuple):
    """So many cases out of so many, counted over all subjects together, as the paper does."""

    part: int
    whole: int

    def __str__(self) -> str:
        return f"{self.part / self.whole:.3f} ({self.part} of {self.whole})"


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


def _findings(textures: Iterable[str]) -> list[Finding]:
    """Return the findings of the usual test, for subjects that were shocked on these textures."""
    return [
        *(
            figure_finding(
                f"Share of test encounters with shocked {texture} that draw a response",
                AVERSIVE_RATE[texture],
                scores_of("aversive_rate", TRAINED, shock=texture),
                baseline=scores_of("aversive_rate", NAIVE, shock=texture),
            )
            for texture in textures
        ),
        figure_finding(
            "Share of test responses that are inappropriate",
            INAPPROPRIATE,
            scores_of("inappropriate", TRAINED),
            baseline=0.5,  # Two of the four walls are safe.
        ),
        *_similarities(TRAINED, ""),
    ]


def _similarities(group: str, suffix: str) -> list[Finding]:
    same, different = (scores_of(f"similarity_{key}", group) for key in ("same", "different"))
    return [
        figure_finding(f"S2's similarity {where}{suffix}", paper, ours, baseline=other)
        for where, paper, ours, other in (
            ("within a texture", SIMILARITY[0], same, different),
            ("between the textures", SIMILARITY[1], different, same),
        )
    ]


def _answers(subjects: Subjects) -> list[list[bool]]:
    """Return, by subject, whether each test encounter with the shocked texture was answered."""
    found = []
    for subject in subjects:
        with subject.recording() as recording:
            found.append(answers_in_test(recording, find_encounters(recording)))
    return found


def _answered_in(block: slice) -> Callable[[Subjects], list[float | None]]:
    return lambda subjects: [
        mean(answers[block])
        for answers in _answers(subjects.of(EXTINCTION))
        if len(answers) >= 2 * BLOCK
    ]


def _sections(subjects: Subjects) -> list[Section]:
    return [draw(subjects) for draw in (_rates, _controls, _extinction)]


def _rates(subjects: Subjects) -> Section:
    figure, (axes,) = new_figure(height=2.8)
    rates = {
        f"{texture}, {group}": subjects.of(group, shock=texture).scores("aversive_rate")
        for group in (TRAINED, NAIVE)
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
        "share of test responses that were to anything else. All subjects are pooled.",
        Table(("Group", "T1 answered", "T2 answered", "Inappropriate"), rows),
    )


def _extinction(subjects: Subjects) -> Section:
    answers = {texture: _answers(subjects.of(EXTINCTION, shock=texture)) for texture in TEXTURES}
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
        Group(NAIVE, across=_BOTH, learning=False),
        Group("as printed", across=_BOTH, as_printed=True),
        Group("as printed", across=_BOTH, each_departure=True),
        Group(LINGERING, across=_BOTH, changes={"Th.gain": 1.1}),
        Group(EXTINCTION, across=_BOTH, test_factor=EXTINCTION_FACTOR),
    ],
    findings=[
        *_findings(TEXTURES),
        *_similarities(LINGERING, f", with a {LINGERING}"),
        difference_finding(
            f"Share answered in a long test: the last {BLOCK} encounters, against the first",
            "extinction is supported",
            _answered_in(slice(-BLOCK, None)),
            _answered_in(slice(BLOCK)),
        ),
    ],
    method=VERDICT_RULE,
    sections=_sections,
    probes=("pegs", "responding"),
)


def judge_run(recording: Recording) -> list[Section]:
    """Return the findings that one subject can show, if it ran in the simulated world."""
    if not recording.has_truth:
        return []
    shocked = recording.settings["options"]["shock"]
    method = (
        f"{shocked} was paired with shock. A verdict needs several subjects: see sweep --paper."
    )
    alone = replace(PAPER, findings=_findings([shocked]), method=method, sections=None)
    folder = Path(recording.file.filename).parent
    return alone.report([Subject(TRAINED, recording.settings, score(recording), folder)])

"""The design and findings of Seth et al. 2004, for `sweep --paper` and for one run's report.

Each seed is run with each target: intact, with the reentrant projections cut, without learning, and
with all phases equal. The last two are our own controls.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bbd_mpi import Recording
from bbd_mpi.analysis import (
    PALETTE,
    VERDICT_RULE,
    Finding,
    Group,
    Paper,
    Section,
    Subject,
    Subjects,
    difference_finding,
    figure_finding,
    new_figure,
    plot_groups,
    scores_of,
    threshold_finding,
)

from .analysis import CENTRAL, score
from .figures import TRACKING, plot_tracking
from .world import SHAPES

INTACT, NAIVE, ONE_PHASE = "intact", "no learning", "all phases equal"
LESIONS = {"lesion in the test": "test", "lesion throughout": "always"}
"""The value of --lesion, by group."""
LOCKED = {f"{area}.locked": True for area in ("V2", "V4", "IT", "C", "S", "A")}
"""Every unit is held at one phase, so synchrony cannot tell two shapes apart."""
COHERENT = 0.7
"""V4's coherence, and the share of IT that is in phase with V4, must exceed this."""
SEPARATE = 90.0
"""Degrees. Unrelated phases lie this far apart on average, and merged ones far less."""
SIGNIFICANT = 0.01
CHANCE = 0.5


def _behaviour(key: str, claim: str, baseline: float) -> Finding:
    ours = scores_of(key, INTACT)
    return threshold_finding(claim, ours, above=TRACKING, each=True, baseline=baseline)


def _binding() -> Finding:
    keys = ("v4_coherence", "v4_separation", "v2_v4_lag", "it_in_phase")
    words = (
        "V4 coherence {:.2f}, separation {:.0f}°; V2 within {:.0f}° of V4; {:.0%} of IT in phase"
    )

    def holds(means: list[float]) -> bool:
        coherence, separation, lag, it = means
        return coherence > COHERENT and separation > SEPARATE and lag < 45 and it > COHERENT

    return Finding(
        "Two shapes evoke two circuits of distinct phase across V2, V4 and IT (Fig. 6)",
        "shown",
        lambda subjects: subjects.of(INTACT).means(*keys),
        holds,
        lambda means: words.format(*means),
    )


class Anticipation(NamedTuple):
    """When the value system S is active, as shares of the time, and whose phase it takes."""

    before_first_tone: float
    during_first_tone: float
    before_late_tones: float
    in_phase: list[float]
    """With the target and with the distracter. Empty if S was never active with both in view."""

    @classmethod
    def of(cls, subjects: Subjects) -> "Anticipation | None":
        intact = subjects.of(INTACT)
        before, during, late = intact.means(
            "s_before_first_tone", "s_during_first_tone", "s_before_late_tones"
        )
        if before is None or during is None or late is None:
            return None
        target, other = intact.means("s_with_target", "s_with_distracter")
        return cls(before, during, late, [] if target is None or other is None else [target, other])

    @property
    def has_moved_ahead(self) -> bool:
        """Whether S followed the first tone, and came before the late ones."""
        return self.before_first_tone < 0.5 < min(self.during_first_tone, self.before_late_tones)

    def holds(self) -> bool | None:
        if not self.has_moved_ahead:
            return False
        return self.in_phase[0] > max(self.in_phase[1], 0.5) if self.in_phase else None

    def wording(self) -> str:
        timing = (
            f"active {self.before_first_tone:.0%} of the time before the first tone, "
            f"{self.during_first_tone:.0%} during it, "
            f"and {self.before_late_tones:.0%} before late ones"
        )
        if not (self.has_moved_ahead and self.in_phase):
            return timing
        target, other = self.in_phase
        return f"{timing}; in phase with the target {target:.0%}, with the distracter {other:.0%}"


def _worse(group: str, paper: str) -> Finding:
    ours, intact = scores_of("tracking", group), scores_of("tracking", INTACT)
    claim = f"Tracking with {group}, against intact"
    return difference_finding(claim, paper, ours, intact, level=SIGNIFICANT)


def _lesioned(group: str) -> list[Finding]:
    ours, intact = scores_of("tracking", group), scores_of("tracking", INTACT)
    return [
        _worse(group, f"p < {SIGNIFICANT}"),
        figure_finding(f"Tracking with {group} is at chance", CHANCE, ours, baseline=intact),
    ]


def _sections(subjects: Subjects) -> list[Section]:
    figure, (left, right) = new_figure(1, 2, width_ratios=(3, 2))
    plot_tracking(left, {s: subjects.of(INTACT, target=s).scores("tracking") for s in SHAPES})
    left.set_xlabel("target")
    groups = {group.name: subjects.of(group.name).scores("tracking") for group in subjects.groups}
    plot_groups(right, groups, "the target's share of tracking time")
    right.axvline(CHANCE, color=PALETTE.grey, ls=":")
    right.set_xlim(0, 1.02)
    text = (
        "Left, the intact subjects by target, with standard deviations. Right, each subject "
        "of each group; the dotted line is chance."
    )
    return [Section("Tracking in the test (Fig. 5)", text, figure=figure)]


_TARGETS = {"target": SHAPES}
_MEAN_CENTRED = threshold_finding(
    "The same, in the mean over subjects",
    scores_of("target_centred", INTACT),
    above=TRACKING,
    baseline=CENTRAL,
)
_OF_INTACT_SUBJECTS = (
    _behaviour("tracking", "The target is tracked rather than the distracter (Fig. 5)", CHANCE),
    # By chance, a shape in view would be in the central fifth for a fifth of the time.
    _behaviour("target_centred", "The target is centred, of all the time in view", CENTRAL),
    _MEAN_CENTRED,
    _binding(),
    Finding(
        "S follows the tone at first, and later precedes it in phase with the target (Fig. 7)",
        "shown",
        Anticipation.of,
        Anticipation.holds,
        Anticipation.wording,
    ),
)

PAPER = Paper(
    groups=[
        Group(INTACT, across=_TARGETS),
        *(Group(name, {"lesion": when}, across=_TARGETS) for name, when in LESIONS.items()),
        Group(NAIVE, across=_TARGETS, learning=False),
        Group(ONE_PHASE, across=_TARGETS, changes=LOCKED),
    ],
    findings=[
        *_OF_INTACT_SUBJECTS,
        *(one for group in LESIONS for one in _lesioned(group)),
        *(_worse(group, "not run") for group in (NAIVE, ONE_PHASE)),
    ],
    method=f"The findings of Seth et al. 2004. {VERDICT_RULE}",
    sections=_sections,
    probes=(),
)


def judge_run(recording: Recording) -> list[Section]:
    """Return the findings that one subject can show, if it ran in the simulated world."""
    if "probes/position" not in recording:
        return []
    method = (
        "The findings of Seth et al. 2004, judged on this one subject. The effect of lesions "
        "needs several: see sweep darwin8 --paper."
    )
    findings = [one for one in _OF_INTACT_SUBJECTS if one is not _MEAN_CENTRED]
    alone = replace(PAPER, findings=findings, method=method, sections=None)
    folder = Path(recording.file.filename).parent
    return alone.report([Subject(INTACT, recording.settings, score(recording), folder)])

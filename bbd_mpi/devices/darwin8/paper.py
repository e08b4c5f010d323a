"""The findings of Seth et al. 2004, and the test that each must pass here."""

from collections.abc import Mapping, Sequence

from bbd_mpi.analysis.statistics import present, spread
from bbd_mpi.parts.sections import Finding

Scores = Sequence[Mapping[str, float | int | None]]

TRACKING = 0.8
"""The paper's subjects all tracked their target for more than this share of the time."""
COHERENT = 0.7
SEPARATE = 90.0
"""Degrees. Unrelated phases lie this far apart on average, and merged ones far less."""


def findings(scores: Scores) -> list[Finding]:
    """Judge one subject's score, or those of a group."""
    return [
        _behaviour(scores, "tracking", "The target is tracked rather than the distracter (Fig. 5)"),
        _behaviour(scores, "target_centred", "The target is centred, of all the time in view"),
        _binding(scores),
        _anticipation(scores),
    ]


def _behaviour(scores: Scores, key: str, claim: str) -> Finding:
    values = present(score[key] for score in scores)
    ours = str(spread(values)) + (f", least {min(values):.2f}" if len(values) > 1 else "")
    held = min(values) > TRACKING if values else None
    return Finding(claim, f"over {TRACKING} in every subject", ours, held)


def _means(scores: Scores, *keys: str) -> list[float] | None:
    means = present(spread(score[key] for score in scores).mean for key in keys)
    return means if len(means) == len(keys) else None


def _binding(scores: Scores) -> Finding:
    claim = "Two shapes evoke two circuits of distinct phase across V2, V4 and IT (Fig. 6)"
    means = _means(scores, "v4_coherence", "v4_separation", "v2_v4_lag", "it_in_phase")
    if means is None:
        return Finding(claim, "shown", None, None)
    coherence, separation, lag, it = means
    ours = (
        f"V4 coherence {coherence:.2f}, separation {separation:.0f}°; "
        f"V2 within {lag:.0f}° of V4; {it:.0%} of IT in phase"
    )
    held = coherence > COHERENT and separation > SEPARATE and lag < 45 and it > COHERENT
    return Finding(claim, "shown", ours, held)


def _anticipation(scores: Scores) -> Finding:
    claim = "S follows the tone at first, and later precedes it in phase with the target (Fig. 7)"
    timing = ("s_before_first_tone", "s_during_first_tone", "s_before_late_tones")
    means = _means(scores, *timing)
    if means is None:
        return Finding(claim, "shown", None, None)
    before, during, late = means
    ours = (
        f"active {before:.0%} of the time before the first tone, {during:.0%} during it, "
        f"and {late:.0%} before late ones"
    )
    if not before < 0.5 < min(during, late):
        return Finding(claim, "shown", ours, False)
    phases = _means(scores, "s_with_target", "s_with_distracter")
    if phases is None:
        return Finding(claim, "shown", ours, None)
    ours += f"; in phase with the target {phases[0]:.0%}, with the distracter {phases[1]:.0%}"
    return Finding(claim, "shown", ours, phases[0] > max(phases[1], 0.5))

"""The paper's results, and how subjects' scores compare with them."""

from collections.abc import Iterable, Mapping, Sequence

from bbd_mpi.devices.device import Score
from bbd_mpi.results.sections import Finding
from bbd_mpi.results.statistics import spread

AVERSIVE_RATE = {"T1": 0.966, "T2": 0.979}
INAPPROPRIATE = 0.032
SIMILARITY = (0.72, 0.34)
"""For the same and for different textures (McKinstry et al. 2008)."""


def pooled(scores: Iterable[Score], share: str, count: str) -> float | None:
    """Return a share over all subjects' cases together, as the paper does."""
    cases = [(score.get(share) or 0, score.get(count) or 0) for score in scores]
    total = sum(number for _, number in cases)
    return sum(round(part * number) for part, number in cases) / total if total else None


def findings(by_texture: Mapping[str, Sequence[Score]]) -> list[Finding]:
    """Judge the subjects that were shocked on each texture."""
    everyone = [score for scores in by_texture.values() for score in scores]
    found = []
    for texture, scores in by_texture.items():
        paper, rate = AVERSIVE_RATE[texture], pooled(scores, "aversive_rate", "encounters")
        claim = f"Test encounters with shocked {texture} that draw a response"
        found.append(Finding(claim, paper, rate, None if rate is None else rate >= paper))
    wrong = pooled(everyone, "inappropriate", "responses")
    same, different = (
        spread(score.get(key) for score in everyone).mean
        for key in ("similarity_same", "similarity_different")
    )
    apart = None if same is None or different is None else same - different
    gap = SIMILARITY[0] - SIMILARITY[1]
    return [
        *found,
        Finding(
            "Test responses that are inappropriate",
            INAPPROPRIATE,
            wrong,
            None if wrong is None else wrong <= INAPPROPRIATE,
        ),
        Finding(
            "S2's similarity for the same texture exceeds that for different ones by as much",
            "{} and {}".format(*SIMILARITY),
            None if apart is None else f"{same:.2f} and {different:.2f}",
            None if apart is None else apart >= gap,
        ),
    ]

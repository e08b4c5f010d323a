"""The paper's results, and how subjects' scores compare with them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bbd_mpi.analysis.statistics import spread
from bbd_mpi.parts.device import Score
from bbd_mpi.parts.sections import Finding

AVERSIVE_RATE = {"T1": 0.966, "T2": 0.979}
INAPPROPRIATE = 0.032
SIMILARITY = (0.72, 0.34)
"""For the same and for different textures (McKinstry et al. 2008)."""
FEWEST = 15
"""A share of fewer cases than this gets no verdict."""


class Tally(NamedTuple):
    part: int
    whole: int

    @property
    def text(self) -> str | None:
        return f"{self.part / self.whole:.3f} ({self.part} of {self.whole})" if self.whole else None

    def within(self, least: float, most: float) -> bool | None:
        return least <= self.part / self.whole <= most if self.whole >= FEWEST else None


def pooled(scores: Iterable[Score], share: str, count: str) -> Tally:
    """Count all subjects' cases together, as the paper does."""
    cases = [
        (part, int(score[count] or 0)) for score in scores if (part := score.get(share)) is not None
    ]
    return Tally(sum(round(part * whole) for part, whole in cases), sum(n for _, n in cases))


def findings(by_texture: Mapping[str, Sequence[Score]]) -> list[Finding]:
    """Judge the subjects that were shocked on each texture."""
    found = []
    for texture, scores in by_texture.items():
        paper, rate = AVERSIVE_RATE[texture], pooled(scores, "aversive_rate", "encounters")
        claim = f"Shocked {texture} draws a response in at least this share of test encounters"
        found.append(Finding(claim, paper, rate.text, rate.within(paper, 1)))
    everyone = [score for scores in by_texture.values() for score in scores]
    wrong = pooled(everyone, "inappropriate", "responses")
    claim = "At most this share of test responses is inappropriate"
    found.append(Finding(claim, INAPPROPRIATE, wrong.text, wrong.within(0, INAPPROPRIATE)))
    return [*found, _similarity(everyone)]


def _similarity(scores: Sequence[Score]) -> Finding:
    claim = "S2's similarity is higher within a texture than between the two, by at least as much"
    wording = "{:.2f} within, {:.2f} between".format
    same, different = (
        spread(score.get(key) for score in scores).mean
        for key in ("similarity_same", "similarity_different")
    )
    if same is None or different is None:
        return Finding(claim, wording(*SIMILARITY), None, None)
    held = same - different >= SIMILARITY[0] - SIMILARITY[1]
    return Finding(claim, wording(*SIMILARITY), wording(same, different), held)

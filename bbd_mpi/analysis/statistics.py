"""Means, spread and tests over subjects. A missing value (None or NaN) is left out."""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.parts.sections import rounded

Sample: TypeAlias = Iterable[float | None]

_MOST_SPLITS = 20_000


class Spread(NamedTuple):
    n: int
    mean: float | None = None
    sd: float | None = None
    """The sample standard deviation, which takes two values."""
    low: float | None = None
    high: float | None = None

    @property
    def sem(self) -> float | None:
        """The standard error of the mean."""
        return None if self.sd is None else self.sd / math.sqrt(self.n)

    def __str__(self) -> str:
        if self.mean is None:
            return "–"
        mean = rounded(self.mean)
        return mean if self.sd is None else f"{mean} ± {rounded(self.sd)}"


def present(sample: Sample) -> list[float]:
    return [float(value) for value in sample if value is not None and math.isfinite(value)]


def mean(values: Iterable[float] | Array) -> float | None:
    """Return the mean of numbers, or the share of flags that are true. None if there are none."""
    array = values if isinstance(values, np.ndarray) else np.array(list(values), float)
    return float(array.mean()) if array.size else None


def spread(sample: Sample) -> Spread:
    values = present(sample)
    if not values:
        return Spread(0)
    sd = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return Spread(len(values), float(np.mean(values)), sd, min(values), max(values))


def rank_sum(first: Sample, second: Sample) -> float | None:
    """Return the two-sided p of Wilcoxon's rank-sum test, or None if a sample is empty.

    It is exact for small samples, tied or not. Larger ones with ties get the normal approximation.
    """
    from scipy import stats  # Half a second, which a single run's report need not pay.

    a, b = present(first), present(second)
    if not a or not b:
        return None
    pooled = a + b
    if len(set(pooled)) == 1:
        return 1.0
    if len(set(pooled)) == len(pooled) and len(pooled) <= 200:
        return float(stats.mannwhitneyu(a, b, method="exact").pvalue)
    if math.comb(len(pooled), len(a)) > _MOST_SPLITS:
        return float(stats.mannwhitneyu(a, b, method="asymptotic").pvalue)
    if min(len(a), len(b)) == 1:  # SciPy permutes only samples of two or more.
        (alone,) = min(a, b, key=len)
        tail = min(sum(v <= alone for v in pooled), sum(v >= alone for v in pooled))
        return min(1.0, 2 * tail / len(pooled))
    every_split = stats.PermutationMethod(n_resamples=_MOST_SPLITS)
    return float(stats.mannwhitneyu(a, b, method=every_split).pvalue)


def holm(p_values: list[float | None]) -> list[float | None]:
    """Adjust a family of p values for their number (Holm 1979)."""
    tested = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    floor = 0.0
    for rank, (p, place) in enumerate(tested):
        adjusted[place] = floor = max(floor, min(1.0, p * (len(tested) - rank)))
    return adjusted

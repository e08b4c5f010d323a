"""Means, spread and tests over subjects. A missing value (None, NaN or infinite) is left out."""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.parts.sections import rounded

Sample: TypeAlias = Iterable[float | None]

_MOST_SPLITS = 20_000
"""A rank-sum test with ties tries every division of the values in two, up to this many."""
_RESAMPLES = 10_000


class Spread(NamedTuple):
    """The size, mean and range of a sample. `str` gives "mean ± sd"."""

    n: int
    mean: float | None = None
    sd: float | None = None
    """The sample standard deviation, which needs at least two values."""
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
    """Return the values that are not missing."""
    try:
        return [float(value) for value in sample if value is not None and math.isfinite(value)]
    except TypeError:
        raise InputError(f"{sample!r:.80} is not a sample. Give a flat list of numbers.") from None


def mean(values: Sample | Array) -> float | None:
    """Return the mean of numbers, or the share of booleans that are true. None if there are none.

    An array may have any shape.
    """
    is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    array = np.asarray(values if is_numeric else present(values))
    if not (finite := np.isfinite(array)).all():
        array = array[finite]
    return float(array.mean()) if array.size else None


def spread(sample: Sample) -> Spread:
    """Return a sample's size, mean, standard deviation and range."""
    values = present(sample)
    if not values:
        return Spread(0)
    # Counted from one of them, equal values have a spread of exactly 0.
    sd = float(np.std(np.subtract(values, values[0]), ddof=1)) if len(values) > 1 else None
    return Spread(len(values), float(np.mean(values)), sd, min(values), max(values))


def confidence_interval(sample: Sample) -> tuple[float, float] | None:
    """Return the 95 % confidence interval of the mean, or None for fewer than two values.

    It is the percentile bootstrap, which unlike Student's t never leaves the range of a share.
    The same sample always gives the same interval.
    """
    values = sorted(present(sample))
    if len(values) < 2:
        return None
    draws = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values)))
    low, high = np.percentile(draws.mean(axis=1), (2.5, 97.5))
    return float(low), float(high)


def rank_sum(first: Sample, second: Sample) -> float | None:
    """Return the two-sided p of Wilcoxon's rank-sum test, or None if a sample is empty.

    It is exact for small samples, tied or not. Larger ones with ties get the normal approximation.
    """
    from scipy import stats  # Imported here: it takes half a second, and most runs never test.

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
    """Adjust p values for multiple comparisons, by Holm's step-down method (1979)."""
    tested = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    floor = 0.0
    for rank, (p, place) in enumerate(tested):
        adjusted[place] = floor = max(floor, min(1.0, p * (len(tested) - rank)))
    return adjusted

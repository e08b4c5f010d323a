import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi import InputError
from bbd_mpi.analysis import Spread, mean, rank_sum, spread
from bbd_mpi.analysis.statistics import holm


def p_by_counting(first, second):
    """The share of all splits whose rank sum is as extreme, doubled."""
    pooled = first + second
    ranks = [sum(w < v for w in pooled) + (pooled.count(v) + 1) / 2 for v in pooled]
    seen = sum(ranks[: len(first)])
    sums = [sum(split) for split in itertools.combinations(ranks, len(first))]
    tail = min(sum(s <= seen for s in sums), sum(s >= seen for s in sums))
    return min(1, 2 * tail / len(sums))


def test_spread_leaves_out_missing_values():
    summary = spread([2, None, 4, math.nan, 9])
    assert summary == pytest.approx((3, 5, math.sqrt(13), 2, 9))
    assert summary.sem == pytest.approx(math.sqrt(13 / 3))
    assert str(summary) == "5 ± 3.61"


def test_a_mean_is_of_the_values_that_are_there_and_of_booleans_a_share():
    assert mean([1, None, 2, math.nan]) == mean(np.array([[1, np.nan], [2, np.inf]])) == 1.5
    assert mean(x > 0 for x in range(4)) == mean(np.arange(4) > 0) == 0.75
    assert mean([]) is mean([None]) is mean(np.zeros((0, 2))) is None


@pytest.mark.parametrize("sample", [3, ["a"], [[1, 2]]])
@pytest.mark.parametrize("statistic", [mean, spread, lambda sample: rank_sum(sample, [1])])
def test_what_is_no_list_of_numbers_is_refused(statistic, sample):
    with pytest.raises(InputError, match="list of numbers"):
        statistic(sample)


def test_equal_values_have_a_spread_of_exactly_zero():
    assert str(spread([-0.4] * 7)) == "-0.4 ± 0"


def test_one_value_has_no_spread_and_none_has_no_mean():
    assert spread([0.5]) == Spread(n=1, mean=0.5, sd=None, low=0.5, high=0.5)
    assert spread([None]) == (0, None, None, None, None)


def test_twelve_subjects_that_all_beat_twelve_others_get_the_exact_p():
    assert rank_sum(range(12), range(20, 32)) == pytest.approx(2 / math.comb(24, 12))


def test_large_tied_samples_get_the_normal_approximation():
    # U = 0 against a mean of 72, less 0.5 for continuity; two ties of twelve.
    variance = 144 / 12 * (25 - 2 * (12**3 - 12) / (24 * 23))
    expected = math.erfc(71.5 / math.sqrt(2 * variance))
    assert rank_sum([0] * 12, [1] * 12) == pytest.approx(expected)


def test_there_is_no_test_against_an_empty_sample():
    assert rank_sum([1, 2], [None]) is None


SAMPLES = st.lists(st.integers(0, 6), min_size=1, max_size=5)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(SAMPLES, SAMPLES)
def test_small_samples_get_the_p_that_counting_gives_even_with_ties(first, second):
    assert rank_sum(first, second) == pytest.approx(p_by_counting(first, second))


def test_holm_multiplies_by_the_tests_left_and_keeps_the_order():
    assert holm([0.04, None, 0.01, 0.03]) == pytest.approx([0.06, None, 0.03, 0.06])
    assert holm([0.7, 0.8]) == [1, 1]

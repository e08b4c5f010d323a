from pathlib import Path

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.analysis import (
    Group,
    Subject,
    Subjects,
    difference_finding,
    figure_finding,
    scores_of,
    threshold_finding,
)
from bbd_mpi.analysis.statistics import confidence_interval

OURS, CONTROL = scores_of("x", "ours"), scores_of("x", "control")
TENTHS = [n / 10 for n in range(11)]


def verdict(finding, ours, control=()):
    samples = {"ours": ours, "control": control}
    subjects = [Subject(g, {}, {"x": x}, Path()) for g, sample in samples.items() for x in sample]
    return finding.verdict(Subjects(subjects, map(Group, samples)))[1]


@pytest.mark.parametrize(
    ("paper", "ours", "control", "expected"),
    [
        (0.97, TENTHS, [], "reproduced"),  # The central 95 % are from 0.025 to 0.975.
        (0.98, TENTHS, [], "NOT reproduced"),
        (0.98, TENTHS, [0.1], "in part"),
        (0.98, TENTHS, [0.6], "NOT reproduced"),
        (0.02, TENTHS, [0.6], "in part"),
        (0.33, [0.20, 0.21, 0.22, 0.23, 0.24], [0], "in part"),
        (0.5, [0.4, 0.5, 0.5, 0.6], [0], "not tested"),
        (0.5, [], [0], "not tested"),
    ],
)
def test_a_bare_figure_must_lie_within_the_central_95_percent(paper, ours, control, expected):
    assert verdict(figure_finding("", paper, OURS, baseline=CONTROL), ours, control) == expected


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"above": 0.7}, "reproduced"),
        ({"above": 0.75}, "NOT reproduced"),
        ({"at_least": 0.75}, "reproduced"),
        ({"above": 0.7, "each": True, "baseline": 0.5}, "in part"),
        ({"at_most": 0.75}, "reproduced"),
        ({"at_most": 0.25, "baseline": 1}, "in part"),
        ({"at_most": 0.25, "baseline": 0.5}, "NOT reproduced"),
    ],
)
def test_a_threshold_is_passed_by_the_mean_or_by_each_subject(rule, expected):
    assert verdict(threshold_finding("", OURS, **rule), [0.5, 1.0]) == expected


@pytest.mark.parametrize("limits", [{}, {"above": 0, "at_most": 1}])
def test_a_finding_needs_one_threshold(limits):
    with pytest.raises(bbd.InputError, match="just one of"):
        threshold_finding("claim", OURS, **limits)


@pytest.mark.parametrize(
    ("ours", "expected"),
    [
        ([1, 2, 3, 4], "reproduced"),  # p = 2 / 70
        ([1, 2, 3, 6.5], "in part"),
        ([9, 10, 11, 12], "NOT reproduced"),
        ([1, 2], "not tested"),
    ],
)
def test_a_difference_needs_the_direction_and_the_level(ours, expected):
    assert verdict(difference_finding("", "", OURS, CONTROL), ours, [5, 6, 7, 8]) == expected


def test_the_confidence_interval_is_near_the_normal_one_and_stays_within_the_sample():
    sample = np.random.default_rng(1).normal(5, 2, 400)
    half = 1.96 * sample.std() / 20
    expected = (sample.mean() - half, sample.mean() + half)
    assert confidence_interval(sample) == pytest.approx(expected, abs=0.01)
    assert confidence_interval(sample[::-1]) == confidence_interval(sample)
    assert confidence_interval([1] * 19 + [0])[1] == 1
    assert confidence_interval([1, None]) is None

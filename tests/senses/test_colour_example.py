"""The example that learns to approach one colour."""

from pathlib import Path

import numpy as np
import pytest

import bbd_mpi as bbd
from tests.runs import assert_same_recording

COLOUR = Path(__file__).parents[2] / "examples/colour"


def run(folder, rewarded, **settings):
    return bbd.run(COLOUR, folder, seed=1, options={"rewarded": rewarded}, **settings)


@pytest.mark.parametrize(("rewarded", "other"), [("red", "green"), ("green", "red")])
def test_it_learns_to_drive_to_whichever_colour_tastes_good(tmp_path, rewarded, other):
    with run(tmp_path, rewarded, test=600) as learner:
        assert learner.score["correct"] == 1
        assert not learner[f"probes/at_{other}"][learner.during("test")].any()


def test_without_learning_it_has_no_preference_and_the_reward_changes_nothing(tmp_path):
    red, green = (run(tmp_path / c, c, learning=False, test=600) for c in ("red", "green"))
    assert np.array_equal(red["body/pose"], green["body/pose"])
    assert red.score["correct"] + green.score["correct"] == pytest.approx(1)
    assert 0.2 <= red.score["correct"] <= 0.8


def test_a_resume_in_the_middle_of_a_trial_changes_no_bit(tmp_path):
    run(tmp_path / "whole", "red", train=120, test=60).close()
    run(tmp_path / "split", "red", train=120, test=60, cycles=80).close()
    bbd.resume(tmp_path / "split").close()
    assert_same_recording(tmp_path / "split", tmp_path / "whole")

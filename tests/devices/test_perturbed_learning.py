"""Each device learns under --perturb 1, and its control does not."""

import pytest

import bbd_mpi as bbd
from bbd_mpi.model.parameters import parse_value
from tests.devices.segway.parts import SMALL


@pytest.fixture
def score(tmp_path_factory):
    def run(device, seed, options=None, **settings):
        options, out = {"perturb": 1, **(options or {})}, tmp_path_factory.mktemp(device)
        with bbd.run(device, out, seed=seed, options=options, **settings) as finished:
            return finished.score

    return run


def test_darwin7_learns_to_respond_at_sight(score):
    assert score("darwin7", 109, train=8)["cr_after_6"] > 0.7
    assert score("darwin7", 109, train=8, learning=False)["cr_after_6"] == 0


def test_darwin8_learns_to_track_its_target(score):
    trained = score("darwin8", 103, train=8000, test=2600)
    control = score("darwin8", 103, train=0, test=2600, learning=False)
    assert trained["tracking"] > 0.8 and trained["engaged"] > 0.5
    assert control["target_centred"] < 0.3


def test_darwin9_learns_to_avoid_its_texture(score):
    trained, control = (
        score("darwin9", 102, test=7000, learning=learning) for learning in (True, False)
    )
    assert trained["encounters"] >= 5 and trained["aversive_rate"] > 0.8
    assert trained["inappropriate"] < 0.2
    assert control["encounters"] >= 3 and control["responses"] == 0


def test_the_segway_learns_to_steer_on_vision(score):
    small = dict(word.split("=")[1:] for word in SMALL)
    changes = {name: parse_value(value) for name, value in small.items()}
    sharp = {"options": {"course": "sharp"}, "changes": changes, "test": 2}
    trained = score("segway", 101, **sharp)
    control = score("segway", 101, train=0, learning=False, **sharp)
    assert trained["finished"] == 1
    assert trained["motor_error"] < control["motor_error"] / 4

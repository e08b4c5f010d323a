import sys
from pathlib import Path

import numpy as np
import pytest

import bbd_mpi as bbd
from tests.needs import need_module
from tests.runs import assert_same_recording

CARTPOLE = Path(__file__).parents[2] / "examples/cartpole"


@pytest.fixture(autouse=True)
def gymnasium():
    need_module("gymnasium")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_example_keeps_its_pole_up_longer_than_its_control(tmp_path, seed):
    learner = bbd.run(CARTPOLE, tmp_path / "learner", seed=seed).score
    control = bbd.run(CARTPOLE, tmp_path / "control", seed=seed, learning=False, train=0).score
    assert learner["steps"] > max(150, 2 * control["steps"])


class Idle:
    def __init__(self, build, brain):
        pass

    def sense(self, readings):
        pass


class Restless(Idle):
    """Acts on the last observation, which a checkpoint must therefore keep exactly."""

    def act(self, readings):
        seen = np.sum(readings.extra.get("observation", 0))
        return bbd.Command(extra={"action": self.action(seen)})


def device_in(environment, action):
    area = bbd.Area(size=(1, 1), unit=bbd.InputUnit())
    network = bbd.Network(areas={"Eye": area}, body={"gym": {"environment": environment}})
    motor = type("Motor", (Restless,), {"action": staticmethod(action)})
    return bbd.Device(anatomy=network, senses=Idle, motor=motor, world=bbd.GymWorld)


@pytest.mark.parametrize(
    ("environment", "action"),
    [
        ("Pendulum-v1", lambda seen: 2 * np.sin(seen)),
        ("CartPole-v1", lambda seen: seen > 0),
        ("FrozenLake-v1", lambda seen: (int(seen) + 1) % 4),
        ("Blackjack-v1", lambda seen: int(seen < 22)),
    ],
)
def test_any_kind_of_environment_resumes_in_the_middle_of_an_episode(tmp_path, environment, action):
    device = device_in(environment, action)
    whole = bbd.run(device, tmp_path / "whole", train=230, test=20)
    bbd.run(device, tmp_path / "broken", train=230, test=20, cycles=41).close()
    bbd.resume(tmp_path / "broken", device).close()
    assert whole["probes/ended_after"].any()
    assert_same_recording(tmp_path / "broken", tmp_path / "whole")


def test_a_wrong_action_or_environment_is_named(tmp_path):
    with pytest.raises(bbd.InputError, match=r"7.* is not allowed. Give one of Discrete\(2\)"):
        bbd.run(device_in("CartPole-v1", lambda seen: 7), tmp_path / "run")
    with pytest.raises(bbd.InputError, match=r'gym\.environment: "CartPol-v1".*CartPole'):
        bbd.run(device_in("CartPol-v1", int), tmp_path / "run")


def test_without_gymnasium_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(bbd.InputError, match=r'pip install "\.\[gym\]"'):
        bbd.run(CARTPOLE, tmp_path / "run")

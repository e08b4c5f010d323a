"""The gripper, the senses and the innate behaviours, with the nervous system's part played."""

import math

import numpy as np
import pytest

from bbd_mpi.devices.darwin7.motor import Motor
from bbd_mpi.devices.darwin7.protocol import BOTH, SEEN
from bbd_mpi.devices.darwin7.senses import Senses
from bbd_mpi.engine.state import State
from bbd_mpi.parts.body import Command, Readings, Sound
from tests.devices.darwin7.parts import plan, world_with

FORWARD, CLOSE = Command(0.05, 0.05), Command(gripper=1.0)


def made(part):
    chosen = plan()
    brain = State.silent(chosen.model)
    return part(chosen.setup.build, brain), brain


def fill(brain, **levels):
    for name, level in levels.items():
        brain.maps(name)[0][:] = level


@pytest.mark.parametrize(("kind", "conductivity"), [(SEEN[0], 0.9), (SEEN[1], 0.1)])
def test_a_block_is_squared_by_the_jaws_and_tasted_only_once_they_close(kind, conductivity):
    world = world_with(kind, 0.3, left=0.03, angle=0.5)
    before = [world.step(FORWARD) for _ in range(12)] + [world.step(CLOSE) for _ in range(2)]
    assert (before[0].gripper, before[-1].gripper) == (0, 0.5)
    assert not any(readings.taste for readings in before)
    held = world.step(CLOSE)
    assert (held.gripper, held.taste) == (1, conductivity)
    assert world.view(world.state.blocks[0])[:3] == pytest.approx((0.2, 0, 0), abs=1e-9)


def test_a_block_cannot_enter_the_jaws_from_the_side():
    world = world_with(SEEN[0], 0.19, left=0.08)
    assert not any(world.step(Command(-0.05, 0.05)).gripper for _ in range(15))


def test_a_block_beeps_only_in_view_and_louder_on_its_own_side():
    left, right = world_with(BOTH[1], 0.28, left=0.04).step(Command()).microphones
    assert left.frequency == 3300 and left.amplitude > right.amplitude > 0
    assert world_with(BOTH[1], 0.6).step(Command()).microphones == (Sound(), Sound())


def test_a_tone_excites_the_cochlear_units_within_half_a_kilohertz():
    senses, brain = made(Senses)
    senses.sense(Readings(microphones=(Sound(0.5, 3300), Sound())))
    left, right = brain.maps("Coch")[0][:, 0]
    preferred = np.linspace(2900, 4200, 64)
    assert preferred[left.argmax()] == pytest.approx(3300, abs=11)
    assert left.max() == pytest.approx(math.tanh(2 * 0.5), abs=0.01)
    assert not left[preferred > 3800].any() and not right.any()


@pytest.mark.parametrize(
    ("gripper", "taste", "awake"), [(1, 0.9, ["Tapp"]), (1, 0.0, ["Tave"]), (0.5, 0.0, [])]
)
def test_only_a_held_block_has_a_taste(gripper, taste, awake):
    senses, brain = made(Senses)
    senses.sense(Readings(gripper=gripper, taste=taste))
    assert [name for name in ("Tapp", "Tave") if brain.maps(name)[0].any()] == awake


def test_the_device_turns_towards_the_active_side_of_c():
    motor, brain = made(Motor)
    brain.maps("C")[0][0, :5, :5] = 1
    command = motor.act(Readings())
    assert command.right > command.left and command.left + command.right > 0


def test_the_device_turns_away_from_a_wall():
    motor, _ = made(Motor)
    command = motor.act(Readings(infrared=(0.6, 0.1, 0, 0)))
    assert command.left == -command.right > 0


@pytest.mark.parametrize(
    ("by_cue", "by_taste", "response", "grips", "clockwise"),
    [
        ({"Mapp": 0.25}, {"Mapp": 0.9}, "appetitive UR", True, False),
        ({"Mapp": 0.6, "Mave": 0.8}, {"Mapp": 0, "Mave": 0.9}, "aversive UR", True, False),
        ({"Mapp": 0.35}, {"Mapp": 0.9}, "appetitive CR", True, True),
        ({"Mave": 0.35}, {}, "aversive CR", False, True),
    ],
)
def test_the_four_responses_are_those_of_the_paper(by_cue, by_taste, response, grips, clockwise):
    motor, brain = made(Motor)
    fill(brain, C=1, **by_cue)
    commands, responses = [], []
    while motor.state.doing != "turning":
        commands.append(motor.act(Readings(gripper=0.5 * (len(commands) > 1))))
        responses += [motor.state.response] if motor.state.response else []
        if commands[-1].gripper:
            fill(brain, **by_taste)
        assert len(commands) < 200
    assert responses == [response]
    assert any(command.gripper for command in commands) == grips
    assert (commands[-1].left > commands[-1].right) == clockwise


def test_on_its_way_back_it_looks_12_degrees_to_each_side_and_then_ahead_again():
    motor, brain = made(Motor)
    fill(brain, C=1, Mave=0.9)
    headings, backed = [0.0], 0.0
    while (command := motor.act(Readings())) and motor.state.doing != "turning":
        headings.append(headings[-1] + math.degrees((command.right - command.left) / 0.25 * 0.2))
        backed -= (command.left + command.right) / 2 * 0.2
    assert (max(headings), min(headings), headings[-1]) == pytest.approx((12, -12, 0), abs=1e-6)
    assert backed == pytest.approx(0.12, abs=0.003)

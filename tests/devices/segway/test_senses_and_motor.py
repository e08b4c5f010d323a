"""Optic flow from pixels alone, and the way from the motor areas to the wheels."""

import math

import numpy as np
import pytest

from bbd_mpi.devices.segway.motor import Motor
from bbd_mpi.devices.segway.senses import Senses
from bbd_mpi.parts.body import Readings
from tests.devices.segway.parts import setup, silent


def blob(x, y, colour=(250, 110, 20)):
    rows, columns = np.mgrid[:60, :80]
    cover = np.clip(8.5 - np.hypot(columns - x, rows - y), 0, 1)[..., None]
    return (90 + cover * (np.array(colour) - 90)).astype(np.uint8)


def flow(*frames):
    brain = silent()
    senses = Senses(setup().build, brain)
    for frame in frames:
        senses.sense(Readings(frame=frame))
    return brain.maps("V1")[0]


@pytest.mark.parametrize(
    ("direction", "step"), [(0, (-0.5, 0)), (1, (0.5, 0)), (2, (0, -0.5)), (3, (0, 0.5))]
)
def test_a_moving_patch_excites_its_direction_at_its_speed(direction, step):
    # The retina sharpens edges, so one half of a pixel reads fast and the other slow.
    first, second, third = (blob(40 + n * step[0], 30 + n * step[1]) for n in range(3))
    v1 = (flow(first, second) + flow(second, third)) / 2
    assert v1[direction].max() == pytest.approx(0.5, rel=0.3)  # Differences blunt a sharp edge.
    assert v1.sum(axis=(1, 2)).argmax() == direction
    assert not v1[direction ^ 1].any()


def test_motion_reads_the_same_in_a_third_of_the_light():
    frames = blob(40, 30), blob(40.5, 30)
    dim = flow(*(frame // 3 for frame in frames))
    assert dim.sum() == pytest.approx(flow(*frames).sum(), rel=0.05)


def test_stillness_other_colours_and_outages_show_no_motion():
    black, blue = np.zeros((60, 80, 3), np.uint8), (20, 110, 250)
    assert not flow(blob(40, 30), blob(40, 30)).any()
    assert not flow(blob(40, 30, blue), blob(41, 30, blue)).any()
    assert not flow(blob(40, 30), blob(41, 30), black).any()
    assert not flow(blob(40, 30), black, blob(41, 30)).any()
    assert not flow(blob(40, 30), blob(41, 30), None).any()


def test_each_infrared_bank_reaches_its_own_side():
    brain = silent()
    Senses(setup().build, brain).sense(Readings(infrared=(0.25, 0.5, 0.75, 1.0)))
    assert sorted(brain.maps("IR-left")[0].ravel()) == [0.25, 0.75]
    assert sorted(brain.maps("IR-right")[0].ravel()) == [0.5, 1.0]


def test_the_left_of_motor_turn_turns_right_and_motor_velo_brakes():
    brain = silent()
    motor = Motor(setup().build, brain)
    assert motor.act(Readings(infrared=(1, 1, 1, 1)))[:2] == (1.25, 1.25)
    brain.maps("Motor-Turn")[0][..., :8] = 1
    left, right, *_ = motor.act(Readings())
    assert math.degrees((right - left) / 0.5) == pytest.approx(-20)
    for activity, speed in ((0.2, 1.25 * 0.7), (1.0, 0.1)):
        brain.maps("Motor-Velo")[0][:] = activity
        assert sum(motor.act(Readings())[:2]) / 2 == pytest.approx(speed)

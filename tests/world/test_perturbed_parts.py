"""What each perturbation does to the toolkit's parts, and moves that end by odometry."""

import math

import numpy as np
import pytest
from scipy import ndimage

from bbd_mpi import Command, InputError, Readings
from bbd_mpi.world import (
    Camera,
    Card,
    Chassis,
    Drive,
    Lens,
    Manoeuvre,
    Perturbations,
    Room,
    delayed,
)

ROOM = Room([Card(1.0, 0.0, 0.4, (200, 40, 40))], box=(-1, -1, 1.01, 1))


def camera(**drawn):
    return Camera(Lens(field_of_view=70, noise=0), seed=1, perturbations=Perturbations(**drawn))


def seen(pose=(0, 0, 0), later=False, **drawn):
    return camera(**drawn).see(pose, ROOM, 1, later=later).astype(float)


@pytest.mark.parametrize(
    ("drawn", "card", "wall"),
    [
        ({"brightness": 0.5}, (100, 20, 20), (10, 10, 10)),
        ({"brightness": 0.5, "later": True}, (200, 40, 40), (20, 20, 20)),
        ({"later_brightness": 1.5, "later": True}, (255, 60, 60), (30, 30, 30)),
        ({"colour_cast": (0.8, 1.2, 1.0)}, (160, 48, 40), (16, 24, 20)),
        ({"black_level": 50}, (230, 70, 70), (50, 50, 50)),
        ({"greying": 0.25}, (182, 62, 62), (47, 47, 47)),
        ({"vignetting": 0.5}, (200, 40, 40), (10, 10, 10)),
    ],
)
def test_the_light_changes_a_card_and_a_corner_by_arithmetic(drawn, card, wall):
    frame = seen(**drawn)
    np.testing.assert_allclose([frame[30, 40], frame[0, 0]], [card, wall], atol=1)


def test_blur_is_a_gaussian():
    expected = ndimage.gaussian_filter(seen(), (0.8, 0.8, 0), mode="nearest")
    np.testing.assert_allclose(seen(blur=0.8), expected, atol=1.5)


def test_a_narrower_lens_magnifies_and_a_higher_camera_sees_things_lower():
    def area(frame):
        return (frame[..., 0] - 20).sum()

    zoom = math.tan(math.radians(35)) / math.tan(math.radians(28))
    assert area(seen(field_of_view=0.8)) == pytest.approx(zoom**2 * area(seen()), rel=0.03)
    row, _, scale = camera(camera_height=1.5).project(1, 0, 0.2)
    assert row - camera().project(1, 0, 0.2)[0] == pytest.approx(0.1 * scale)


def test_the_texture_has_its_deviation_and_stays_on_the_wall_as_the_camera_turns():
    ahead = seen((0, 0, math.pi), texture=6)[:28, :, 0]
    assert ahead.std() == pytest.approx(6, rel=0.35)
    three_pixels = 3 * 2 * math.tan(math.radians(35)) / 80
    turned = seen((0, 0, math.pi + three_pixels), texture=6)[:28, :, 0]
    likeness = [np.abs(turned[:, 30 + n : 50 + n] - ahead[:, 30:50]).mean() for n in range(7)]
    assert np.argmin(likeness) == 3


def driven(cycles, **drawn):
    chassis, drive = Chassis(), Drive(0.2, 0.1, perturbations=Perturbations(**drawn))
    for cycle in range(cycles):
        drive.move(chassis, Command(1, 1), cycle)
    return chassis


def test_a_lagging_wheel_ends_one_time_constant_behind():
    assert driven(100, motor_lag=0.3, speed=1.1).x == pytest.approx(1.1 * (10 - 0.3))


def test_unequal_wheels_curve_the_path_and_odometry_does_not_notice():
    chassis = driven(10, wheel_mismatch=0.02)
    assert chassis.heading == pytest.approx(-0.02 / 0.2)
    assert chassis.odometry == pytest.approx((1, 1))


@pytest.mark.parametrize(("cycles", "expected"), [(0, [0, 1, 2, 3]), (2, [0, 0, 0, 1])])
def test_readings_come_late_by_the_delay(cycles, expected):
    pending = []
    assert [delayed(Readings(floor=n), pending, cycles).floor for n in range(4)] == expected


@pytest.mark.parametrize("given", [{"blur": 1}, None, Perturbations(speed=-1)])
def test_a_part_refuses_what_set_would(given):
    with pytest.raises(InputError, match="perturb"):
        Drive(0.2, 0.1, perturbations=given)


def commands(odometry):
    move, given = Manoeuvre(0.1, 0.1, seconds=2), []
    while (command := move.steer(odometry(given), 0.1)) is not None:
        given.append(command)
    return given


@pytest.mark.parametrize("speed", [0.5, 1, 2])
def test_a_manoeuvre_ends_when_the_wheels_have_rolled_that_far(speed):
    def rolled(given):
        return (5 + speed * 0.1 * sum(command.left for command in given),) * 2

    assert rolled(commands(rolled))[0] - 5 == pytest.approx(0.2, abs=0.005)


def test_a_manoeuvre_is_timed_without_odometry_and_given_up_if_the_wheels_jam():
    assert len(commands(lambda given: (0.0, 0.0))) == 20
    assert len(commands(lambda given: (0.001 * bool(given),) * 2)) == pytest.approx(90, abs=1)

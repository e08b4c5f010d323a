import math

import cv2
import numpy as np
import pytest

from bbd_mpi.devices.darwin8.motor import Motor
from bbd_mpi.devices.darwin8.senses import Senses
from bbd_mpi.errors import InputError
from bbd_mpi.parts.body import Readings, Sound
from bbd_mpi.world import Chassis, Drive, Perturbations, delayed
from tests.devices.darwin8.parts import setup, silent
from tests.senses.plain import colours, edges, scenery


def sensed(readings, brain=None, cycles=1):
    brain = brain or silent()
    senses = Senses(setup().build, brain)
    for _ in range(cycles):
        senses.sense(readings)
    return brain


def lit(brain):
    """Return the V1 maps that are active around the middle of the image."""
    maps = (area.name for area in brain.model.group("V1"))
    return {name for name in maps if brain.maps(name)[0][0, 25:35, 35:45].mean() > 0.3}


@pytest.mark.parametrize(
    ("colour", "light", "expected"),
    [
        ((200, 20, 20), (1, 1, 1), {"V1-red"}),
        ((200, 20, 20), (0.2, 0.3, 0.25), {"V1-red"}),
        ((20, 200, 20), (1.2, 0.8, 1), {"V1-green"}),
        ((200, 200, 200), (1, 1, 1), set()),
        ((200, 200, 200), (0.25, 0.25, 0.25), set()),
    ],
)
def test_a_coloured_patch_lights_its_own_map_in_any_light_and_a_white_one_none(
    colour, light, expected
):
    frame = np.full((60, 80, 3), 20.0)
    frame[10:50, 20:60] = colour
    assert lit(sensed(Readings(frame=(frame * light + 15).astype(np.uint8)))) == expected


def test_a_colour_that_fills_the_view_is_taken_for_the_light_except_in_revision_1():
    readings, brain = Readings(frame=np.full((60, 80, 3), (200, 20, 20), np.uint8)), silent()
    Senses(setup(revision=1).build, brain).sense(readings)
    assert (lit(sensed(readings)), lit(brain)) == (set(), {"V1-red"})


@pytest.mark.parametrize(("crowding", "least", "most"), [(0.25, 0.15, 0.3), (1, 0.6, 1)])
def test_an_orientation_that_fills_the_view_is_thinned_out(crowding, least, most):
    frame, brain = np.zeros((60, 80, 3), np.uint8), silent()
    frame[::6] = frame[1::6] = np.linspace(120, 250, 80)[:, None]
    changes = {"vision.crowding": crowding, "vision.edge_gain": 4}
    Senses(setup(changes).build, brain).sense(Readings(frame=frame))
    assert least < (brain.maps("V1-horizontal")[0] > 0).mean() <= most


@pytest.mark.parametrize(
    ("top", "bottom", "expected"),
    [
        ((40, 0), (40, 60), "V1-vertical"),
        ((0, 30), (80, 30), "V1-horizontal"),
        ((10, 0), (70, 60), "V1-diagonal-left"),
        ((70, 0), (10, 60), "V1-diagonal-right"),
    ],
)
def test_a_line_lights_the_map_of_its_orientation(top, bottom, expected):
    frame = cv2.line(np.zeros((60, 80, 3), np.uint8), top, bottom, (200, 200, 200), 2)
    assert lit(sensed(Readings(frame=frame))) == {expected}


def test_each_parameter_of_vision_reaches_its_filter():
    vision = {"colour_gain": 3, "surround": 1, "edge_gain": 7, "edge_width": 2.2}
    vision |= {"edge_wavelength": 8, "edge_spread": 1.5, "threshold": 0.05}
    changes = {f"vision.{name}": value for name, value in vision.items()}
    brain, frame = silent(), scenery(1, (60, 80))
    Senses(setup(changes, revision=1).build, brain).sense(Readings(frame=frame))
    expected = (*colours(frame, 3, 1, 0.05), *edges(frame, 7, 2.2, 8, 1.5, 0.05))
    np.testing.assert_allclose(brain.maps("V1")[0], expected, atol=1e-5)


def test_noise_and_a_missing_frame_leave_v1_silent():
    noise = np.random.default_rng(1).normal(20, 3, (60, 80, 3)).astype(np.uint8)
    assert not sensed(Readings(frame=noise)).activity.any()
    brain = silent()
    brain.maps("V1")[0].fill(1)
    assert not sensed(Readings(), brain).activity.any()


def test_a_v1_without_six_maps_is_refused():
    brain = silent({"V1.maps.colour": ["red"]})
    with pytest.raises(InputError, match=r"V1\.maps"):
        sensed(Readings(), brain)


def test_a_microphone_smooths_its_amplitude_as_in_the_paper():
    brain = sensed(Readings(microphones=(Sound(0.8, 3000), Sound())), cycles=2)
    left, right = brain.maps("Mic")[0].ravel()
    assert (left, right) == pytest.approx((math.tanh(0.9 * math.tanh(0.08) + 0.08), 0))


@pytest.mark.parametrize(
    ("amplitude", "frequency", "heard"),
    [(0.4, 2900, True), (1, 3500, True), (0.39, 3200, False), (1, 2899, False), (1, 3501, False)],
)
def test_only_loud_tones_within_the_band_are_heard(amplitude, frequency, heard):
    brain = sensed(Readings(microphones=(Sound(), Sound(amplitude, frequency))))
    assert brain.maps("Mic-right")[0].any() == heard


@pytest.mark.parametrize(("columns", "turn"), [([2], 1), ([17], -1), ([2, 17], 0), ([], 0)])
def test_the_device_turns_towards_the_active_side_of_c(columns, turn):
    brain = silent()
    brain.maps("C")[0][..., columns] = 0.5
    command = Motor(setup().build, brain).act(Readings())
    assert np.sign(round(command.right - command.left, 9)) == turn
    assert command.left + command.right == pytest.approx(2 * 0.045)


def turned_about(revision, **perturbations):
    """Return where a body ends that meets the boundary, once it drives forward again."""
    brain, chassis, pending = silent(), Chassis(), []
    brain.maps("C")[0][..., 15:] = 1
    motor, drawn = Motor(setup(revision=revision).build, brain), Perturbations(**perturbations)
    drive, readings = Drive(0.3, 0.1, perturbations=drawn), Readings(floor=0.9)
    for cycle in range(200):
        command = motor.act(readings)
        if command.left + command.right > 1e-9:
            return chassis
        drive.move(chassis, command, cycle)
        readings = delayed(Readings(odometry=chassis.odometry), pending, drawn.delay)
    pytest.fail("The reflex never ended.")


def test_a_bright_floor_makes_it_back_away_and_turn_about_whatever_c_does():
    chassis = turned_about(revision=1)
    assert (chassis.x, chassis.y) == pytest.approx((-0.03, 0), abs=0.005)
    assert abs(chassis.heading) == pytest.approx(math.pi)


@pytest.mark.parametrize("speed", [0.7, 1, 1.3])
@pytest.mark.parametrize("late", [{}, {"delay": 1, "motor_lag": 0.2}])
def test_by_odometry_it_turns_about_however_fast_or_late_its_wheels(speed, late):
    def miss(chassis):
        return math.degrees(math.pi - abs(math.remainder(chassis.heading, math.tau)))

    chassis = turned_about(revision=2, speed=speed, **late)
    assert (chassis.x, chassis.y) == pytest.approx((-0.03, 0), abs=0.01)
    assert miss(chassis) < 10
    assert speed == 1 or miss(turned_about(revision=1, speed=speed, **late)) > 30

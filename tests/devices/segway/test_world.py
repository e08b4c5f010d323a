"""The lanes, the body in them, and the schedule of laps."""

import math

import numpy as np
import pytest

from bbd_mpi.devices.segway.protocol import Experiment
from bbd_mpi.devices.segway.world import World, lay_out
from bbd_mpi.errors import InputError
from bbd_mpi.parts.body import Command
from tests.devices.segway.parts import STILL, setup

FORWARD = Command(1.25, 1.25)


def placed(x, y, heading=0.0, **changes):
    """Return the readings of a device that stands at a place on the sharp course."""
    world = World(setup(STILL | changes))
    world.step(Command())
    chassis = world.state.chassis
    chassis.x, chassis.y, chassis.heading = x, y, heading
    return world.step(Command())


@pytest.mark.parametrize(("name", "degrees"), [("gradual", 30), ("middle", 60), ("sharp", 90)])
def test_a_course_is_five_feet_wide_and_bends_by_its_angle(name, degrees):
    lane = World(setup()).lane
    course = lay_out(lane, name, False)
    east, north = np.diff(course.centre, axis=0).T
    assert np.degrees(np.arctan2(north, east)).max() == pytest.approx(degrees)
    from_centre = np.linalg.norm(course.cones[:, None] - course.centre, axis=2).min(axis=1)
    assert from_centre - 0.12 == pytest.approx(1.52 / 2, abs=0.005)
    assert lay_out(lane, name, True).centre == pytest.approx(course.centre * [1, -1])


def test_the_detectors_find_a_cone_within_six_inches_on_its_own_side():
    # The cone at x = 1.6 leaves 0.76 - 0.305 = 0.455 m beside a device on the centre line.
    assert placed(1.55, 0.455 - 0.16).infrared == (0, 0, 0, 0)
    assert placed(1.55, 0.455 - 0.14).infrared == (0, 0, 0.25, 0)
    assert placed(1.55, 0.14 - 0.455).infrared == (0, 0, 0, 0.25)
    front_left, front_right, left, right = placed(1.6, 0.45, math.pi / 2).infrared
    assert front_left == front_right > left == right


def test_a_device_that_drives_into_the_cones_stays_in_the_lane():
    world = World(setup(STILL))
    cones = lay_out(world.lane, "sharp", False).cones
    gaps = []
    for _ in range(300):
        world.step(FORWARD)
        gaps.append(np.linalg.norm(cones - world.pose[:2], axis=1).min() - 0.305 - 0.12)
    assert min(gaps) == pytest.approx(0, abs=0.002)
    assert world.pose[0] < 8.4  # Unhindered, it would have gone 14.8 m.


def test_a_cone_appears_where_a_pinhole_puts_it():
    # Facing the left row from 1.5 m, the foot of the cone ahead is atan(0.6 / 1.5) - 15° = 6.8°
    # below the axis. The focal length is 96.6 pixels, so it is 11.5 rows below the middle.
    frame = placed(1.6, 0.88 - 1.5, math.pi / 2, **{"camera.noise": 0, "platform.diameter": 0.2})
    orange = frame.frame[..., 0] > frame.frame[..., 2].astype(int) + 50
    assert np.flatnonzero(orange[:, 40]).max() == 41
    assert not orange[41, 50]  # Cones are 0.32 m, or 19 pixels, apart.
    assert orange[41, 59]


def test_the_camera_has_the_stated_noise():
    floor = placed(1.0, 0.0).frame[50:, 30:50]
    assert floor.std() == pytest.approx(0.02 * 255, rel=0.15)


def test_a_lap_ends_at_the_finish_or_at_the_limit_and_the_next_is_mirrored():
    straight = setup(STILL | {"lane.sharp": 0, "schedule.lap_limit": 11}, train=1, test=1)
    world = World(straight)
    experiment, ends = Experiment(straight, world), []
    while not experiment.finished:
        stage = experiment.stage
        world.step(FORWARD if stage == "train" else Command())
        ends += [(experiment.state.cycle, stage, e.detail) for e in experiment.advance()]
    # 12.6 m at 0.05 m a cycle, and five cycles lost to the wheels' lag of 0.2 s.
    assert ends == [(257, "train", "finished"), (257 + 275, "test", "time up")]
    assert (world.pose[0], world.state.lap.number) == (0, 1)


@pytest.mark.parametrize(
    ("learning", "changes", "conditions"),
    [
        (True, {}, {"frozen", "vision-alone"}),
        (False, {}, set()),
        (True, {"schedule.test_learning": True}, {"vision-alone"}),
        (True, {"schedule.test_reflexes": True}, {"frozen"}),
    ],
)
def test_learners_are_tested_on_vision_and_controls_keep_reflexes(learning, changes, conditions):
    assert not Experiment(setup(changes, learning=learning), None).conditions
    testing = Experiment(setup(changes, train=0, learning=learning), None)
    assert set(testing.conditions) == conditions


def test_the_test_can_be_on_another_course():
    transfer = setup({"schedule.test_course": "gradual"}, train=0)
    world = World(transfer)
    Experiment(transfer, world)
    world.step(Command())
    assert world.state.lap.course == "gradual"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lane.width": 0.9}, "does not fit in its lane"),
        ({"lane.radius": 0.8}, "no room for the inner cones"),
        ({"lane.length": 3}, "two bends do not fit"),
    ],
)
def test_a_lane_that_cannot_be_built_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        World(setup(changes))

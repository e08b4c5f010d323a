import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.devices.darwin9 import DEVICE
from bbd_mpi.devices.darwin9.motor import COLUMNS
from bbd_mpi.parts.body import Command
from bbd_mpi.world.chassis import Chassis
from tests.devices.darwin9.parts import setup

LEFT, RIGHT = COLUMNS[:3], COLUMNS[3:]
FORWARD = Command(0.08, 0.08)
PLAIN = {
    "whiskers.noise": 0,
    "shell.slip": 0,
    "whiskers.column": {"base": [0, 0.15], "length": 0.14, "bearing": 100, "sensitivity": 1.5},
}


def placed(x, y, heading, changes=PLAIN, **options):
    world = DEVICE.world(setup(changes, **options))
    world.state.chassis = Chassis(x, y, heading)
    return world


def snaps(world, whiskers, cycles):
    """Return the cycles in which each whisker's mean difference exceeds 3."""
    newest = [world.step(FORWARD).whiskers[whiskers, -1] for _ in range(cycles)]
    return [np.flatnonzero(d > 12) for d in np.diff(np.array(newest, int), axis=0).T]


def test_a_wall_bends_a_whisker_as_far_as_its_length_demands():
    # The base is 7 cm from the south wall, so a 14 cm rod lies 60° back from square, 50° from rest.
    world = placed(0.1 + 0.15, 0.22, 0, PLAIN | {"arena.spacing": 5})
    bent = world.step(Command()).whiskers
    assert (bent[RIGHT] == 128 - 1.5 * 50).all()
    assert (bent[:7] == 128).all()


def test_t1_lets_a_whole_column_go_at_once_every_30_cm():
    top, middle, bottom = snaps(placed(0.45, 0.27, 0), RIGHT, 180)
    assert top.tolist() == middle.tolist() == bottom.tolist()
    assert np.diff(top) == pytest.approx([0.3 / 0.008] * 3, abs=1)


@pytest.mark.parametrize(
    ("x", "heading", "column", "lag"), [(0.45, 0, RIGHT, 1), (1.95, math.pi, LEFT, -1)]
)
def test_t2_lets_whiskers_go_6_cm_apart_in_an_order_set_by_direction(x, heading, column, lag):
    firsts = [cycles[0] for cycles in snaps(placed(x, 0.27, heading, shock="T2"), column, 60)]
    assert np.diff(firsts) == pytest.approx([lag * 0.06 / 0.008] * 2, abs=1)


def test_t2_without_its_stagger_feels_exactly_like_t1():
    worlds = [placed(0.45, 0.27, 0, {"arena.stagger": 0}, shock=shock) for shock in ("T1", "T2")]
    felt = [[world.step(FORWARD).whiskers for _ in range(80)] for world in worlds]
    assert np.array_equal(*felt)
    assert np.min(felt) < 100


@pytest.mark.parametrize("degrees", [10, 30, 50])
def test_running_into_a_bare_wall_triggers_nothing(degrees):
    world = placed(0.2, 0.32, -math.radians(degrees), {"arena.spacing": 5})
    assert not any(len(cycles) for cycles in snaps(world, COLUMNS, 80))
    assert world.step(FORWARD).whiskers[RIGHT].max() < 110


def test_noise_has_the_stated_spread():
    world = DEVICE.world(setup({"whiskers.noise": 3}))
    samples = np.array([world.step(Command()).whiskers for _ in range(200)])
    assert (samples.mean(), samples.std()) == pytest.approx((128, 3), abs=0.1)


def test_infrared_reads_the_nearer_wall_on_its_own_side():
    sensor = {"shell.infrared_base": [0.1, 0.1], "shell.infrared_bearing": 90}
    assert placed(1, 0.25, 0, sensor).step(Command()).infrared == pytest.approx((0, 0.25, 0, 0))


@pytest.mark.parametrize("shock", ["T1", "T2"])
def test_pads_lie_by_the_south_and_west_walls_until_the_test(shock):
    world = placed(1, 1, 0, shock=shock)
    experiment = DEVICE.experiment(setup(train=1), world)

    def floors():
        for pose in ((1, 0.25, 0), (0.25, 1.5, 1.57), (1, 2.7, 0), (2.16, 1.5, 1.57), (1, 1, 0)):
            world.state.chassis = Chassis(*pose)
            yield world.step(Command()).floor > 0.5

    assert list(floors()) == [True, True, False, False, False]
    experiment.advance()
    assert experiment.stage == "test"
    assert not any(floors())


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.15, 0.4), st.floats(0.15, 0.4), st.floats(-4, 4), st.floats(-0.1, 0.1))
def test_no_whisker_ends_inside_a_wall(x, y, heading, right):
    world = placed(x, y, heading)
    for _ in range(30):
        world.step(Command(0.08, right))
        x, y, heading = world.pose
        for whisker, mirror in ((LEFT[0], 1), (RIGHT[2], -1)):
            direction = heading + mirror * math.radians(100) + world.state.angles[whisker]
            base = complex(x, y) + mirror * 0.15j * np.exp(1j * heading)
            tip = base + 0.14 * np.exp(1j * direction)
            assert min(tip.real, tip.imag) > -1e-9

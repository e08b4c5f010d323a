"""Whiskers, against the geometry of a straight rod."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.world import Cone, Peg, Room, Whisker, Whiskers

RED = (220, 30, 30)
ROD = Whisker(base=(0, 0), length=1, bearing=100, sensitivity=2)
"""It rests 10° behind square, so it slides backwards off anything beside the body."""
ORIGIN = (0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("room", "pose", "degrees"),
    [
        (Room(box=(-9, -9, 9, 0.5)), ORIGIN, 50),  # acos(0.5) from square
        (Room(radius=math.sqrt(3)), (0.0, 1.0, 0.0), 50),  # 1 + 1 + 2 cos 60° = 3
        (Room([Cone(0, 0.8, 0.4, 1, RED)]), ORIGIN, 20),  # along a tangent, at asin(0.5)
        (Room([Cone(0, 2, math.sqrt(3), 1, RED)]), ORIGIN, 50),  # at its tip: 5 - 4 cos 60° = 3
        (Room([Cone(0, 2, 0.9, 1, RED)], radius=5), ORIGIN, 0),
    ],
)
def test_a_whisker_bends_just_enough_to_clear_a_wall_or_a_cone(room, pose, degrees):
    samples, angles, pegs = Whiskers([ROD]).feel(pose, pose, room, [0.0, 0.0], 0)
    assert np.degrees(angles) == pytest.approx([degrees, 0])
    assert samples.tolist() == [[128 - 2 * degrees] * 4, [128] * 4]
    assert pegs == [-1, -1]


def test_a_peg_drags_the_whisker_of_its_level_and_then_lets_it_go():
    # The pegs' tips are 0.6 m to the left, so a 1 m rod slips off when they are 0.8 m behind.
    pegs = [Peg(x, 1.1, (0, -1), 0.5, 1e-6, level) for x, level in ((0, 2), (0, 1))]
    room, whiskers, angles, bends = Room(pegs), Whiskers([ROD, ROD], levels=[0, 1]), [0.0] * 4, {}
    for step in range(90):
        poses = (step / 100, 0.0, 0.0), ((step + 1) / 100, 0.0, 0.0)
        _, angles, held_by = whiskers.feel(*poses, room, angles, step)
        assert held_by == [-1, 1 if angles[1] else -1, -1, -1]
        bends[step + 1] = math.degrees(angles[1])
    assert bends[60] == pytest.approx(45 - 10, abs=0.01)
    assert bends[79] > 40 and bends[81] == bends[10] == 0


def test_noise_has_its_stated_size_and_depends_on_the_seed():
    def felt(seed):
        whiskers, room = Whiskers([ROD], noise=3, seed=seed), Room()
        return np.array([whiskers.feel(ORIGIN, ORIGIN, room, [0, 0], n)[0] for n in range(1000)])

    assert (felt(1).mean(), felt(1).std()) == pytest.approx((128, 3), abs=0.1)
    assert np.array_equal(felt(1), felt(1)) and not np.array_equal(felt(1), felt(2))


def test_whiskers_are_drawn_from_base_to_tip():
    whiskers = Whiskers([Whisker((0.2, 0.1), 1, 90, 1)])
    left, right = whiskers.shapes((5, 5, math.pi / 2), [0, math.pi / 2])
    assert np.array(left.points) == pytest.approx(np.array([(4.9, 5.2), (3.9, 5.2)]))
    assert np.array(right.points) == pytest.approx(np.array([(5.1, 5.2), (5.1, 6.2)]))


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.floats(0.4, 1.4), st.floats(-1, 1), st.floats(-4, 4), st.floats(-0.3, 0.3))
def test_no_whisker_passes_through_a_round_wall_or_a_cone(x, y, heading, turn):
    room, whiskers, angles = Room([Cone(0, 0, 0.3, 1, RED)], radius=2), Whiskers([ROD]), [0.0] * 2
    for cycle in range(10):
        before, after = ((x, y, heading + turn * step) for step in (cycle, cycle + 1))
        _, angles, _ = whiskers.feel(before, after, room, angles, cycle)
        for line in whiskers.shapes(after, angles):
            from_middle = np.hypot(*np.linspace(*line.points, 50).T)
            assert from_middle.min() > 0.3 - 1e-9 and from_middle.max() < 2 + 1e-9

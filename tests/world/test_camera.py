"""The camera, against the geometry of a pinhole."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.world import Camera, Card, Cone, Lens, Room, Tile, to_room

CLEAR = Lens(field_of_view=90, noise=0)
"""Its focal length is 40 pixels."""
RED, BLUE = (220, 20, 20), (20, 20, 220)
"""Each is 200 above the room's brightness in one channel."""
ORIGIN = (0, 0, 0)
TOP_LEFT = [[1, 0, 0, 0], [0, 0, 0, 0]]
quickly = settings(derandomize=True, deadline=None, database=None, max_examples=30)


def coverage(thing, pose=ORIGIN, **mount):
    """Return the share of each pixel that a red thing covers."""
    return (Camera(CLEAR, **mount).see(pose, Room([thing]), 0)[..., 0] - 20.0) / 200


def middle(covered):
    return tuple(np.average(place + 0.5, weights=covered) for place in np.indices(covered.shape))


def patch(rows, columns):
    expected = np.zeros((60, 80))
    expected[slice(*rows), slice(*columns)] = 1
    return expected


@pytest.mark.parametrize("angle", [0, math.pi / 4])
@pytest.mark.parametrize(("x", "pixels"), [(0, 16), (1, 32)])
def test_a_card_has_the_size_that_perspective_gives(angle, x, pixels):
    covered = coverage(Card(2, 0, 0.8, RED, angle=angle), (x, 0, 0))
    assert covered.sum() == pytest.approx(pixels**2, rel=0.02)


def test_a_card_to_the_left_and_above_appears_there():
    assert middle(coverage(Card(2, 1, 0.8, RED, z=0.7))) == pytest.approx((20, 20), abs=0.1)


def test_a_camera_that_is_mounted_ahead_is_nearer():
    assert np.array_equal(coverage(Card(3, 0, 0.8, RED), ahead=1), patch((22, 38), (32, 48)))


@pytest.mark.parametrize("thing", [Card(2, 0, 1, RED), Tile(2, 0, 1, RED), Cone(2, 0, 1, 1, RED)])
def test_nothing_behind_the_camera_is_seen(thing):
    assert coverage(thing).any() and not coverage(thing, (0, 0, math.pi)).any()


def test_a_cards_texture_is_upright_from_the_front_and_mirrored_from_behind():
    front, back = (Card(2, 0, 0.8, RED, facing, texture=TOP_LEFT) for facing in (math.pi, 0))
    assert np.array_equal(coverage(front), patch((22, 30), (32, 36)))
    assert np.array_equal(coverage(back), patch((22, 30), (44, 48)))


def test_a_tile_is_upright_from_its_own_heading():
    # Straight down from 1 m, a pixel is 2.5 cm. The tile is 0.25 m ahead and 0.5 m to the left.
    tile = Tile(0.5, 1.25, 0.4, RED, angle=math.pi / 2, texture=TOP_LEFT)
    covered = coverage(tile, (1, 1, math.pi / 2), height=1, tilt=math.pi / 2)
    assert np.array_equal(covered, patch((12, 20), (12, 16)))


def test_a_cone_is_a_triangle_from_its_foot_to_its_tip_with_a_band():
    # From 2 m away and 0.5 m up, a pixel is 5 cm: the tip is in row 20 and the foot in row 40.
    frame = Camera(CLEAR, height=0.5).see(ORIGIN, Room([Cone(2, 0, 0.5, 1, RED, BLUE)]), 0)
    rows, columns = np.nonzero((frame != 20).any(axis=2))
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (20, 39, 30, 49)
    assert np.flatnonzero(frame[:, 40, 2] > 100).tolist() == [26, 27, 28, 29]


@pytest.mark.parametrize("order", [1, -1])
def test_a_near_cone_hides_a_far_cone_and_a_card(order):
    things = [Cone(1, 0, 0.2, 1, RED), Cone(2, 0, 0.2, 1, BLUE), Card(3, 0, 1, BLUE)]
    red, _, blue = Camera(CLEAR).see(ORIGIN, Room(things[::order]), 0)[30, 40]
    assert red > 200 and blue <= 20


def test_a_point_on_a_tilted_cameras_axis_appears_in_the_middle():
    camera = Camera(CLEAR, height=3, ahead=1, tilt=math.atan2(3, 4))
    assert camera.project(5, 0) == pytest.approx((30, 40, 8))  # It is 5 m away.
    assert camera.project(5, 1) == pytest.approx((30, 32, 8))
    assert camera.floor_point(30, 32) == pytest.approx((5, 1))
    assert camera.project(-3, 0) is None


@quickly
@given(st.floats(0, 0.6), st.floats(-0.5, 0.5), st.floats(-0.3, 0.3), st.floats(-4, 4))
def test_a_small_card_appears_where_a_pinhole_puts_it(tilt, left, rise, heading):
    pose, z = (1, -2, heading), 1 - 2 * math.tan(tilt) + rise
    card = Card(*to_room(pose, 2, left), 0.3, RED, facing=heading + 0.3, z=z)
    # The card's direction from the camera, in the vertical plane, less the camera's own.
    below, distance = math.atan2(1 - z, 2) - tilt, math.hypot(1 - z, 2)
    expected = 30 + 40 * math.tan(below), 40 - 40 * left / (distance * math.cos(below))
    assert middle(coverage(card, pose, height=1, tilt=tilt)) == pytest.approx(expected, abs=0.3)
    assert Camera(CLEAR, height=1, tilt=tilt).project(2, left, z)[:2] == pytest.approx(expected)


@quickly
@given(st.floats(0.8, 1.5), st.floats(20, 45), st.floats(15, 65), st.floats(-4, 4))
def test_a_small_tile_appears_in_the_pixel_that_it_was_laid_under(tilt, row, column, heading):
    mount, pose = {"height": 1, "ahead": 0.2, "tilt": tilt}, (1, -2, heading)
    tile = Tile(*to_room(pose, *Camera(CLEAR, **mount).floor_point(row, column)), 0.15, RED)
    assert middle(coverage(tile, pose, **mount)) == pytest.approx((row, column), abs=0.3)


def test_noise_has_its_stated_size_and_depends_only_on_seed_and_cycle():
    def frame(seed, cycle):
        return Camera(Lens(70, 0.02), seed=seed).see(ORIGIN, Room(), cycle)

    assert frame(1, 5).std() == pytest.approx(0.02 * 255, rel=0.03)
    assert np.array_equal(frame(1, 5), frame(1, 5))
    assert not np.array_equal(frame(1, 5), frame(1, 6))
    assert not np.array_equal(frame(1, 5), frame(2, 5))


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (7, 9)])
def test_every_pixel_of_any_shape_of_frame_has_the_rooms_brightness(shape):
    frame = Camera(CLEAR, shape=shape).see(ORIGIN, Room(brightness=77), 0)
    assert np.array_equal(frame, np.full((*shape, 3), 77))

"""Wheels, walls, range sensors and microphones, against arithmetic by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbd_mpi as bbd
from bbd_mpi import world
from bbd_mpi.world import (
    Camera,
    Card,
    Chassis,
    Cone,
    Drive,
    Lens,
    Peg,
    RangeSensors,
    Room,
    Tile,
    Whisker,
    Whiskers,
    hear,
    steer,
    to_body,
    to_room,
)

RED = (220, 30, 30)
BOX = Room(box=(-1, -2, 3, 4))
ORIGIN = (0.0, 0.0, 0.0)
PLACES, ANGLES = st.floats(-0.7, 0.7), st.floats(-math.tau, math.tau)
quickly = settings(derandomize=True, deadline=None, database=None, max_examples=40)


def test_steering_at_a_quarter_turn_a_second_drives_a_quarter_circle():
    chassis = Chassis()
    Drive(axle=0.3, seconds=1).move(chassis, steer(math.pi, math.pi / 2, 0.3), cycle=0)
    assert chassis.pose == pytest.approx((2, 2, math.pi / 2))


def travels(**arguments):
    drive, chassis = Drive(0.3, 1, slip=0.1, **arguments), [Chassis() for _ in range(2000)]
    for cycle, each in enumerate(chassis):
        drive.move(each, bbd.Command(1, 1), cycle)
    return np.array([each.odometry for each in chassis])


def test_each_wheel_slips_by_its_own_uniform_share():
    rolled = travels(seed=1)
    assert (rolled.min(), rolled.max()) == pytest.approx((0.9, 1.1), abs=0.001)
    assert rolled.std() == pytest.approx(0.1 / math.sqrt(3), rel=0.03)
    assert abs(np.corrcoef(rolled.T)[0, 1]) < 0.06


def test_slip_depends_only_on_the_seed_the_stream_and_the_cycle():
    assert np.array_equal(travels(seed=1), travels(seed=1))
    assert (travels(seed=1) != travels(seed=2)).all()
    assert (travels(seed=1) != travels(seed=1, stream=["other"])).all()


def test_a_body_that_faces_north_has_the_west_on_its_left():
    assert to_body((1, 1, math.pi / 2), 0, 3) == pytest.approx((2, 1))
    assert to_room((1, 1, math.pi / 2), 2, 1) == pytest.approx((0, 3))


@pytest.mark.parametrize(
    ("room", "start", "end"),
    [
        (BOX, (0, 0), (0, 0)),
        (BOX, (2.9, 1), (2.5, 1)),
        (BOX, (-5, -5), (-0.5, -1.5)),
        (Room(radius=1.5), (3, 4), (0.6, 0.8)),
        (Room(radius=1.5), (0.3, 0.4), (0.3, 0.4)),
        (Room([Cone(1, 1, 0.5, 1, RED)]), (1.3, 1.4), (1.6, 1.8)),
        (Room([Card(0, 0, 1, RED), Tile(0, 0, 1, RED)]), (0.1, 0), (0.1, 0)),
    ],
)
def test_a_body_is_pushed_straight_out_of_walls_and_cones(room, start, end):
    chassis = Chassis(*start, heading=1)
    assert room.confine(chassis, radius=0.5) == (start != end)
    assert chassis.pose == pytest.approx((*end, 1))


@pytest.mark.parametrize(
    ("room", "distances"),
    [
        (BOX, (3, 4, 1, 3 * math.sqrt(2))),
        (Room(radius=2), (2, 2, 2, 2)),
        (Room([Cone(2, 0.3, 0.5, 1, RED), Cone(4, 0, 0.5, 1, RED)]), (1.6, *[math.inf] * 3)),
        (Room([Cone(0, 5, 0.5, 1, RED), Cone(2, 0, 1, 1, RED)], box=BOX.box), (1, 4, 1, 4.2426)),
        (Room(radius=10.01), [math.inf] * 4),
    ],
)
def test_a_beam_ends_at_the_first_wall_or_cone_within_reach(room, distances):
    sensors = RangeSensors(np.radians([0, 90, 180, 45]), reach=10)
    assert sensors.distances(ORIGIN, room) == pytest.approx(distances, abs=1e-4)


def test_a_reading_rises_from_0_at_the_reach_to_1_at_the_rim():
    sensors = RangeSensors([0], reach=1, radius=0.2)
    readings = [sensors.read((x, 0, 0), BOX)[0] for x in (0, 1.8, 2.55, 2.8, 2.9)]
    assert readings == pytest.approx([0, 0, 0.75, 1, 1])


def test_a_sensors_place_turns_with_the_body():
    # Facing north, the sensor is at (-0.25, 0.5), and looks west.
    sensors, pose = RangeSensors([math.pi / 2], 5, places=[(0.5, 0.25)]), (0, 0, math.pi / 2)
    assert sensors.distances(pose, BOX) == pytest.approx([0.75])
    assert sensors.distances(pose, Room([Cone(-2, 0.5, 0.1, 1, RED)])) == pytest.approx([1.65])


@quickly
@given(PLACES, PLACES, ANGLES, ANGLES, st.sampled_from([{"radius": 1}, {"box": (-1, -1, 1, 1)}]))
def test_a_point_is_free_along_a_beam_and_blocked_just_past_its_end(x, y, heading, bearing, walls):
    room = Room([Cone(0.9, 0, 0.15, 1, RED), Cone(0, -0.9, 0.15, 1, RED)], **walls)
    (distance,) = RangeSensors([bearing], reach=5).distances((x, y, heading), room)
    lengths = [*np.linspace(0, distance - 1e-6, 20), distance + 1e-6]
    points = [Chassis(*to_room((x, y, heading + bearing), length, 0)) for length in lengths]
    assert [room.confine(point) for point in points] == [False] * 20 + [True]


@pytest.mark.parametrize(
    ("source", "left"), [((1, 9), 0.4), ((-2, 1), 0.8), ((9, 1), 0), ((0, 1 + math.sqrt(3)), 0.6)]
)
def test_two_microphones_share_a_tone_by_its_direction(source, left):
    heard = hear((1, 1, math.pi / 2), source, frequency=440, loudness=0.8)
    assert np.array(heard) == pytest.approx(np.array([(left, 440), (0.8 - left, 440)]))


def test_a_room_is_drawn_from_above():
    things = [
        Cone(1, 2, 0.1, 1, RED),
        Card(3, 0, 1, RED),
        Tile(0, 0, 2, RED),
        Peg(0, -2, (0, 5), 0.5, 0.01),
    ]
    walls, tile, card, peg, cone = Room(things, box=BOX.box).shapes()
    assert [walls] == BOX.outline() == [bbd.Line([(-1, -2), (3, -2), (3, 4), (-1, 4), (-1, -2)])]
    assert tile == bbd.Polygon([(1, 1), (-1, 1), (-1, -1), (1, -1)], "rgb(220 30 30)")
    assert (card.points, peg.points) == ([(3, -0.5), (3, 0.5)], [(0, -2), (0, -1.5)])
    assert cone == bbd.Disc((1, 2), 0.1, "rgb(220 30 30)")
    assert np.hypot(*np.transpose(Room(radius=2).outline()[0].points)) == pytest.approx(2)
    assert Room().shapes() == []


def test_a_square_turned_by_45_degrees_has_its_corners_on_the_axes():
    corners = bbd.Polygon.square((5, 0), math.sqrt(2), math.pi / 4).points
    assert np.array(corners) == pytest.approx(np.array([(5, 1), (4, 0), (5, -1), (6, 0)]))


LENS, WHISKER = Lens(70, 0), Whisker((0, 0), 0.1, 90, 1)
REFUSED = {
    "Drive.axle: 0": lambda: Drive(0, 0.1),
    "Drive.slip: 5": lambda: Drive(0.3, 0.1, slip=5),
    "Room.box: .* is empty": lambda: Room(box=(1, 0, -1, 2)),
    "Room.box: .* not allowed": lambda: Room(box=(2, 2)),
    "a box or a radius": lambda: Room(box=(0, 0, 1, 1), radius=1),
    "Room.brightness: 300": lambda: Room(brightness=300.0),
    "Give a Card or Tile or Cone or Peg": lambda: Room([(1, 2)]),
    "Cone.x: nan": lambda: Room([Cone(math.nan, 0, 1, 1, RED)]),
    "Card.colour": lambda: Room([Card(0, 0, 1, "red")]),
    "Tile.side: -1": lambda: Room([Tile(0, 0, -1, RED)]),
    "Tile.texture": lambda: Room([Tile(0, 0, 1, RED, texture=[[0, 255]])]),
    "Card.texture": lambda: Room([Card(0, 0, 1, RED, texture=np.ones((0, 3)))]),
    "Peg.direction": lambda: Room([Peg(0, 0, (0, 0), 1, 1)]),
    "does not fit": lambda: Room(radius=1).confine(Chassis(), radius=1),
    "Lens.field_of_view: 1.2": lambda: Camera(Lens(1.2, 0)),
    "Give a Lens": lambda: Camera(70),
    "Camera.tilt, in radians: 30": lambda: Camera(LENS, tilt=30),
    "Camera.shape": lambda: Camera(LENS, shape=(0, 80)),
    "RangeSensors.reach: 0": lambda: RangeSensors([0], 0),
    "one place for each": lambda: RangeSensors([0, 1], 1, places=[(0, 0)]),
    "one level for each": lambda: Whiskers([WHISKER], levels=[0, 1]),
    "give 2 angles, not 1": lambda: Whiskers([WHISKER]).feel(ORIGIN, ORIGIN, BOX, [0.0], 0),
    "loudness of 2": lambda: hear(ORIGIN, (1, 0), 440, loudness=2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_with_its_place(message):
    with pytest.raises(bbd.InputError, match=message):
        REFUSED[message]()


def test_every_public_name_is_in_the_manual(request):
    page = (request.config.rootpath / "docs/world.md").read_text(encoding="utf-8")
    assert [name for name in world.__all__ if f"`{name}" not in page] == []

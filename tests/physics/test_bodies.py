"""The four bodies, driven by hand. What to expect is from mechanics, or the plain world."""

import concurrent.futures
import contextlib
import math

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.devices.darwin7.world import BlockKind
from bbd_mpi.runtime.plan import Plan, make_settings
from bbd_mpi.world import Camera, Card, Cone, Drive, Lens, MujocoRoom, Physics, Room, Tile, to_room


@pytest.fixture
def make():
    with contextlib.ExitStack() as stack:

        def world(device, changes=None, world="mujoco", **options):
            settings = make_settings(device, {"world": world, **options}, changes=changes)
            plan = Plan.resolved(settings)
            made = stack.enter_context(contextlib.closing(plan.device.make_world(plan.setup)))
            plan.device.experiment(plan.setup, made)
            return made

        yield world


def drive(world, cycles, left, right=None, gripper=0.0):
    command = bbd.Command(left, left if right is None else right, gripper)
    return [world.step(command) for _ in range(cycles)]


def put(world, x, y, heading):
    chassis = world.state.chassis
    chassis.x, chassis.y, chassis.heading = x, y, heading


@pytest.mark.parametrize("device", ["darwin7", "darwin8", "darwin9"])
def test_a_cart_follows_the_arc_that_it_does_in_the_plain_world(make, device):
    worlds = make(device), make(device, world="plain")
    ours, plain = (drive(world, 40, 0.02, 0.05)[-1] for world in worlds)
    assert worlds[0].pose == pytest.approx(worlds[1].pose, abs=0.02)
    assert ours.odometry == pytest.approx(plain.odometry, abs=0.005)


def test_wheels_slip_against_a_wall_and_the_odometry_does_not_know(make):
    world = make("darwin9", {"physics.grip": 0.3})
    put(world, 2.1, 1.5, 0.0)
    last = drive(world, 60, 0.08)[-1]
    assert world.pose[0] == pytest.approx(2.41 - 0.15, abs=0.005)
    assert min(last.odometry) > 1.5 * (world.pose[0] - 2.1)


def test_a_weak_motor_accelerates_a_mass_by_newtons_law(make):
    world = make("darwin8", {"physics.torque": 0.1})
    start = world.pose[0]
    drive(world, 10, 5.0)
    # Two wheels of 6 cm push 12 kg. Their own inertia and their rotors' add 5 % and 10 %.
    assert world.pose[0] - start == pytest.approx(2 * 0.1 / 0.06 / (12 * 1.15) / 2, rel=0.05)


def test_unequal_wheels_bend_the_path(make):
    world = make("darwin8", {"perturb.wheel_mismatch": 0.1, "arena.slip": 0})
    drive(world, 50, 0.1)
    assert world.pose[2] == pytest.approx(-0.5 * 0.1 / 0.3, rel=0.1)


def test_darwin8_sees_its_shapes_where_it_does_in_the_plain_world(make):
    worlds = [make("darwin8", world=name, target="green-square") for name in ("mujoco", "plain")]
    for heading in (0.2, math.pi):
        masks = []
        for world in worlds:
            put(world, 0.0, 0.1, heading)
            red, green, _ = drive(world, 2, 0.0)[-1].frame.astype(int).transpose(2, 0, 1)
            masks.append(np.sign(red - green) * (abs(red - green) > 0.5 * abs(red - green).max()))
        assert np.count_nonzero(masks[1]) > 200 > 10 * np.count_nonzero(masks[0] != masks[1])


def test_light_perturbs_mujocos_pictures_too(make):
    bright, dim = (
        drive(make("darwin8", {"perturb.brightness": gain}), 1, 0.0)[0].frame for gain in (1, 0.5)
    )
    assert dim.mean() == pytest.approx(bright.mean() / 2, rel=0.02)


def test_any_thread_can_take_the_next_picture(make):
    here, there = make("darwin8"), make("darwin8")
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        assert (
            pool.submit(drive, there, 1, 0.0).result()[0].frame == drive(here, 1, 0.0)[0].frame
        ).all()


@pytest.mark.parametrize(("aside", "angle"), [(0.0, 0.0), (0.015, 0.5), (-0.015, math.pi / 4)])
def test_darwin7_squares_grips_tastes_and_carries_a_block(make, aside, angle):
    world = make("darwin7")
    for index, block in enumerate(world.state.blocks):
        block.x, block.y = -1 + 0.15 * index, 0.8
    put(world, 0.0, 0.0, 0.0)
    block = world.state.blocks[0]
    block.x, block.y, block.angle, block.kind = 0.32, aside, angle, BlockKind("stripes", True)
    pushing = drive(world, 40, 0.025)
    assert (pushing[0].gripper, pushing[-1].gripper, pushing[-1].taste) == (0, 0.5, 0)
    assert block.x > 0.36
    carrying = drive(world, 5, 0.0, gripper=1.0) + drive(world, 20, -0.03, -0.01, gripper=1.0)
    assert {(one.gripper, one.taste) for one in carrying[5:]} == {(1.0, 0.9)}
    view = world.view(block)
    assert view[:2] == pytest.approx((0.2, 0), abs=0.01)
    assert math.remainder(view.angle, math.pi / 2) == pytest.approx(0, abs=0.03)
    drive(world, 5, 0.0)
    left_at = block.x
    assert drive(world, 20, -0.025)[-1].gripper == 0
    assert block.x == pytest.approx(left_at, abs=0.002)


def test_darwin7_sees_each_exemplar_as_it_does_in_the_plain_world(make):
    worlds = make("darwin7"), make("darwin7", world="plain")
    frames = []
    for world in worlds:
        for pattern, exemplar in (("blobs", 5), ("blobs", 6), ("stripes", 7)):
            block = world.state.blocks[0]
            block.x, block.y = to_room(world.pose, 0.31, 0.01)
            block.angle, block.exemplar = world.pose[2] + 0.4, exemplar
            block.kind = BlockKind(pattern, True)
            frames.append(drive(world, 3, 0.0)[-1].frame[:, 20:60].ravel())
    alike = np.corrcoef(frames)[:3, 3:]
    assert alike.diagonal().min() > 0.85 and alike.argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("shock", "stagger"), [("T1", 0.0), ("T2", 0.06)])
def test_pegs_bend_darwin9s_whiskers_which_snap_back_in_the_textures_order(make, shock, stagger):
    world = make("darwin9", shock=shock)
    put(world, 0.72, 0.265, 0.0)  # The south wall is on its right.
    readings, touched = [], set()
    for _ in range(50):
        readings += drive(world, 1, 0.08)
        touched.update(world.state.held_by[9:12])
    left, right = np.split(np.hstack([one.whiskers for one in readings]).astype(int), 2)
    assert abs(left - 128).max() <= 6 and touched == {-1, 2}
    snaps = np.diff(right[2:5]).argmax(axis=1) * 0.025 * 0.08  # In metres.
    assert np.diff(right[2:5]).max(axis=1).min() > 20
    assert np.diff(snaps) == pytest.approx([stagger] * 2, abs=0.01)


def lean(world):
    return math.degrees(world.mujoco.tilt)


def test_the_segway_leans_to_gather_speed_and_keeps_its_camera_level(make):
    world, leans, pitches = make("segway"), [], []
    for _ in range(100):
        drive(world, 1, 1.0)
        leans.append(lean(world))
        pitches.append(math.degrees(math.asin(world.mujoco.data.camera("eye").xmat[8])))
    assert 5 < max(leans) < 20 and leans[-1] < 1
    assert pitches == pytest.approx([15] * 100, abs=0.5)
    before = world.pose
    drive(world, 10, 1.0)
    assert math.dist(before[:2], world.pose[:2]) == pytest.approx(0.4, rel=0.03)


def test_the_segway_recovers_from_a_push_but_not_with_weak_motors(make):
    for torque, falls in ((60, False), (1, True)):
        world, worst = make("segway", {"physics.torque": torque}), 0
        drive(world, 1, 0.0)
        world.mujoco.data.qvel[4] = 1.0
        for _ in range(75):
            drive(world, 1, 0.0)
            worst = max(worst, lean(world))
        assert (worst > 25) == falls
        assert falls or lean(world) < 1


def test_the_segway_knocks_cones_over_and_they_are_stood_up_for_the_next_lap(make):
    world = make("segway", course="sharp")

    def upright():
        model, data = world.mujoco.model, world.mujoco.data
        return data.xmat[model.body_rootid > model.body("robot").id, 8] > 0.9

    drive(world, 1, 0.0)
    put(world, 4.0, -0.15, 0.0)
    readings = drive(world, 200, 1.25)
    assert max(max(one.infrared) for one in readings) > 0 and not upright().all()
    world.state.next_lap = world.state.lap
    drive(world, 1, 0.0)
    assert upright().all() and abs(world.pose[0]) < 0.01


def test_a_room_of_ones_own_looks_as_it_does_in_the_plain_world():
    ell = [[1, 0], [1, 1]]
    things = [
        Card(0.3, 1.5, 0.4, (250, 0, 0), facing=-math.pi / 2, angle=0.4, z=0.4, texture=ell),
        Tile(-0.2, 1.0, 0.3, (0, 250, 0), angle=1.0, texture=ell),
        Cone(-0.5, 1.5, 0.15, 0.5, (0, 0, 250)),
    ]
    room, camera = Room(things, radius=2.0), Camera(Lens(70, 0), height=0.4, tilt=0.2)
    plan = Plan.resolved(make_settings("darwin9"))
    physics = plan.setup.build.part("physics", Physics)
    arguments = plan.setup, physics, [room], Drive(0.2, 0.1), 0.1
    with contextlib.closing(MujocoRoom(*arguments, camera=camera)) as mujoco:
        pose = mujoco.chassis_at((0, 0, math.pi / 2)).pose
        frames = [frame.astype(int) for frame in (mujoco.see(0), camera.see(pose, room, 0))]
        with pytest.raises(bbd.InputError, match="one of the rooms"):
            mujoco.arrange(Room(things * 2))
    for colour in range(3):
        ours, plain = (2 * frame[..., colour] - frame.sum(axis=2) > 40 for frame in frames)
        assert (ours & plain).sum() > 0.7 * (ours | plain).sum() > 20
    with pytest.raises(bbd.InputError, match=r"cannot build the room.*nonsense"):
        MujocoRoom(*arguments, fittings="<nonsense/>")

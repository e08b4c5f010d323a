"""The body's compiled code against its plain version."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.devices.darwin8 import DEVICE
from bbd_mpi.devices.darwin8.world import Pair
from bbd_mpi.kernels.random import random_key, splitmix64
from bbd_mpi.parts.body import Readings
from bbd_mpi.world import Camera, Card, Lens, Room, steer
from tests.devices.darwin8 import plain
from tests.devices.darwin8.parts import setup, silent

SEEDS, SHAPES = st.integers(0, 2**32), st.sampled_from([(60, 80), (120, 160), (3, 240)])
quickly = settings(derandomize=True, deadline=None, database=None, max_examples=30)


@quickly
@given(SEEDS, SHAPES, st.floats(10, 150), st.sampled_from([0, 0.015, 1]))
def test_the_camera_renders_what_a_ray_for_every_pixel_does(seed, shape, field_of_view, noise):
    rng, lens = np.random.default_rng(seed), Lens(field_of_view, noise)
    pose = tuple(rng.uniform(-2, 2, 3))
    cards = [
        Card(*rng.uniform(-3, 3, 2), side, rng.integers(0, 256, 3), angle=angle)
        for side, angle in rng.uniform(0, 3, (8, 2))
    ]
    key = np.uint64(splitmix64(random_key(seed, "camera"), 7))
    words = [splitmix64(key, index) for index in range(math.prod(shape) * 3 // 4)]
    expected = plain.exposed(plain.light(lens, pose, cards, shape), noise, words)
    assert np.array_equal(Camera(lens, seed=seed, shape=shape).see(pose, Room(cards), 7), expected)


def busy(seed, changes=None):
    brain, rng = silent(changes), np.random.default_rng(seed)
    brain.activity[:] = rng.random(brain.activity.size) ** 9 * (rng.random(brain.phase.size) < 0.3)
    brain.phase[:] = rng.integers(0, 32, brain.phase.size)
    return brain


@pytest.mark.parametrize("columns", [1, 7, 8, 20, 60, 120])
@pytest.mark.parametrize(
    ("revision", "power", "rate", "damping"), [(1, 1, 35, 0.005), (2, 2, 50, 0.002)]
)
def test_steering_is_the_damped_centre_of_cs_activity_to_the_last_bit(
    columns, revision, power, rate, damping
):
    brain = busy(columns, {"C.size": [15, columns]})
    turn = math.radians(rate) * plain.balance(brain.maps("C")[0] ** power, damping)
    motor = DEVICE.motor(setup(revision=revision).build, brain)
    assert motor.act(Readings()) == steer(0.045, turn, 0.3)


def probed(heading, side, y=0.0):
    """Stand in the middle, with shapes 1 m to either side at 2 m, and a focal length of half."""
    changes = {"camera.field_of_view": 90, "arena.depth": 1.6, "arena.shape_spacing": 2}
    chosen, brain = setup(changes | {"arena.margin": 1.2}), busy(1)
    world = DEVICE.world(chosen)
    world.state.chassis = msgspec.structs.replace(world.state.chassis, x=0.0, y=y, heading=heading)
    world.state.pairs[:] = (Pair("red-diamond", s, side) for s in ("red-square", "green-square"))
    return brain, DEVICE.probes(chosen, brain, world, None).measure()


def test_probes_split_each_whole_areas_mean_activity_among_the_phases():
    brain, row = probed(0.0, 1)
    for name in ("IT", "C", "S"):
        assert np.array_equal(row[name], plain.histogram(*brain.maps(name)))
    assert np.array_equal(row["heard"], brain.maps("Mic")[0].ravel().astype(np.float16))


@pytest.mark.parametrize(
    ("heading", "side", "y", "position", "distracter", "target_part", "other_part"),
    [
        (0.0, 1, 0.0, (-0.5, 0.5), 1, (0, 20), (20, 40)),
        (0.0, -1, 1.0, (1, 0), 1, (30, 40), (0, 30)),
        (math.pi, 1, 0.0, (0.5, -0.5), 3, (20, 40), (0, 20)),
        (math.pi / 2 - 0.1, 1, 0.0, (1.5738, math.nan), 1, (0, 40), (0, 0)),
        (math.pi / 2 - 0.1, -1, 0.0, (math.nan, 1.5738), 1, (0, 0), (0, 40)),
        (math.pi / 2, 1, 1.5, (math.nan, math.nan), 1, (0, 0), (0, 0)),
    ],
)
def test_probes_divide_v2_midway_between_the_shapes_ahead(
    heading, side, y, position, distracter, target_part, other_part
):
    brain, row = probed(heading, side, y)
    assert row["position"] == pytest.approx(position, abs=0.01, nan_ok=True)
    assert row["distracter"] == distracter
    parts = [plain.histogram(*brain.maps("V2"), slice(*p)) for p in (target_part, other_part)]
    assert np.array_equal(row["V2"], parts)

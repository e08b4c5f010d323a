import math

import pytest

from bbd_mpi.devices.darwin8.motor import Motor
from bbd_mpi.devices.darwin8.protocol import Experiment
from bbd_mpi.devices.darwin8.world import World
from bbd_mpi.parts.body import Command, Readings
from tests.devices.darwin8.parts import setup, silent


@pytest.mark.parametrize(
    ("x", "y", "bright"), [(0.82, 1.13, False), (0.85, 0, True), (0, -1.16, True)]
)
def test_the_floor_is_bright_outside_the_papers_2_29_by_1_67_metres(x, y, bright):
    world = World(setup())
    world.state.chassis.x, world.state.chassis.y = x, y
    assert (world.step(Command()).floor > 0.5) == bright


def test_a_body_that_ignores_the_boundary_is_stopped_short_of_the_wall():
    world = World(setup())
    for _ in range(100):
        world.step(Command(1, 1))
    assert 0.835 < world.pose[0] < world.arena.wall


def shuttle(**settings):
    """Drive a device with a silent brain. Yield the scene, readings and events of each cycle."""
    chosen = setup({"arena.slip": 0, "wheels.speed": 0.5, "reflex.by_odometry": False}, **settings)
    world, motor, readings = World(chosen), Motor(chosen.build, silent()), Readings()
    experiment = Experiment(chosen, world)
    while not experiment.finished:
        readings = world.step(motor.act(readings))
        yield world.state, readings, [event.kind for event in experiment.advance()]


def viewings(**settings):
    """Return the pair on wall 0 each time that the device reaches it."""
    cycles = shuttle(**settings)
    return [s.pairs[0] for s, _, events in cycles if "arrival" in events and s.reached == 0]


def test_the_tone_comes_from_the_targets_side_and_only_in_training():
    heard = [readings.microphones for _, readings, _ in shuttle(train=30, test=200)]
    left, right = next(sounds for sounds in heard if sounds[0].amplitude)
    assert World(setup()).state.pairs[0].side == 1  # On the left of a device that faces wall 0.
    assert left.amplitude > 0.4 > right.amplitude and 2900 < left.frequency < 3500
    assert not any(sound.amplitude for sounds in heard[30:] for sound in sounds)


def test_training_hangs_a_like_colour_and_a_like_form_beside_the_target():
    scene, *_ = next(shuttle(target="green-square"))
    assert [(pair.target, pair.distracter) for pair in scene.pairs] == [
        ("green-square", "green-diamond"),
        ("green-square", "red-square"),
    ]


def test_in_training_a_pair_changes_sides_every_sixth_viewing():
    assert [pair.side for pair in viewings(train=1800, test=0)][:13] == [1] * 6 + [-1] * 6 + [1]


def test_the_test_shows_each_distracter_for_a_third_of_the_time():
    shown = [scene.pairs[1].distracter for scene, *_ in shuttle(train=1, test=30)]
    assert shown[:30] == ["red-square"] * 10 + ["green-diamond"] * 10 + ["green-square"] * 10


def test_the_tests_sides_are_balanced_and_differ_between_subjects():
    first, second = (
        [pair.side for pair in viewings(seed=seed, train=0, test=1700)][:12] for seed in (1, 2)
    )
    assert len(first) == 12 and sum(first) == sum(second) == 0
    assert first != second


def test_shapes_change_sides_only_behind_the_devices_back():
    sides, changes = None, 0
    for scene, *_ in shuttle(train=0, test=1000):
        before, sides = sides, [pair.side for pair in scene.pairs]
        if before not in (None, sides):
            faced = 0 if math.cos(scene.chassis.heading) > 0 else 1
            assert sides[faced] == before[faced]
            changes += 1
    assert changes > 3


@pytest.mark.parametrize(
    ("lesion", "lesioned"), [("none", "----"), ("test", "--xx"), ("always", "xxxx")]
)
def test_stages_and_lesions_keep_their_schedule_without_a_world(lesion, lesioned):
    experiment, seen = Experiment(setup(train=2, test=2, lesion=lesion), None), []
    while not experiment.finished:
        seen.append((experiment.stage, "x" if experiment.conditions else "-"))
        experiment.advance()
    assert seen == list(zip(["train", "train", "test", "test"], lesioned, strict=True))

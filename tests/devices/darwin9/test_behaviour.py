"""The senses and the innate behaviour."""

import math
from itertools import groupby

import numpy as np
import pytest

from bbd_mpi.devices.darwin9 import DEVICE
from bbd_mpi.devices.darwin9.motor import BACK, BOTTOM, FRONT, PER_SIDE, TOP
from bbd_mpi.parts.body import Readings
from tests.devices.darwin9.parts import ANATOMY, packets, setup, silent

AXLE = ANATOMY.parameters["body"]["drive"]["axle"]


def reflexes(changes=None):
    brain = silent()
    motor = DEVICE.motor(setup(changes).build, brain)
    motor.act(Readings(whiskers=packets()))
    return motor, brain.maps("Mave")[0]


def turned(commands):
    """Degrees to the left."""
    return math.degrees(sum(c.right - c.left for c in commands) * 0.1 / AXLE)


def test_as_printed_a_barrel_gets_the_signed_mean_of_its_whiskers_four_differences():
    brain, printed = silent(), {"follicles.signal": "printed", "shock.ramp": "printed"}
    senses = DEVICE.senses(setup(printed).build, brain)
    senses.sense(Readings(whiskers=packets({PER_SIDE + TOP: 30})))
    assert not brain.activity.any()
    now = packets({BOTTOM: 40})
    now[PER_SIDE + TOP] = 90, 140, 100, 118
    senses.sense(Readings(whiskers=now, floor=0.9))
    assert 64 * brain.maps("Whisker-right-top")[0].item() == (-8 + 50 - 40 + 18) / 4
    assert brain.maps("FS")[0].item() == 1
    assert np.count_nonzero(brain.activity) == 2


@pytest.mark.parametrize(
    ("samples", "expected"),
    [((128, 128, 128, 128), 24 / 4), ((103, 102, 128, 128), 26 / 4), ((110, 116, 122, 128), 6 / 4)],
)
def test_a_snap_passes_the_trigger_of_3_and_a_steady_release_does_not(samples, expected):
    brain, now = silent(), packets()
    senses, now[TOP] = DEVICE.senses(setup().build, brain), samples
    senses.sense(Readings(whiskers=packets({TOP: 24})))
    senses.sense(Readings(whiskers=now))
    assert 64 * brain.maps("Whisker-left-top")[0].item() == expected


def test_a_shock_builds_up_and_fades_over_ten_cycles():
    brain, felt = silent(), []
    senses = DEVICE.senses(setup({"shock.ramp": 10}).build, brain)
    for floor in [0.9] * 12 + [0.1] * 11:
        senses.sense(Readings(floor=floor))
        felt.append(10 * brain.maps("FS")[0].item())
    assert felt == pytest.approx([*range(1, 11), 10, 10, *range(9, -1, -1), 0], abs=1e-6)
    assert felt[-2] == 0


def test_a_gap_in_the_packets_is_not_a_deflection():
    brain = silent()
    senses = DEVICE.senses(setup().build, brain)
    for whiskers in (packets({TOP: 60}), None, packets()):
        senses.sense(Readings(whiskers=whiskers))
        assert not brain.activity.any()


@pytest.mark.parametrize(
    ("side", "back", "middle", "front", "far_wheel"),
    [
        (0, 15, 15, 15, 35),
        (0, 109, 43, 8, 35 - 0.05 * 20 - 0.1 * 10 - 2),
        (0, 69, 23, 0, 35 + 0.075 * 20 + 0.2 * 10),
        (0, 0, 128, 100, 35 + 5 - 5 - 25),
        (PER_SIDE, 120, 38, 0, 35 - 0.075 * 10 - 0.15 * 10),
        (PER_SIDE, 100, 18, -20, 35 + 0.15 * 10 + 0.3 * 10 - 5),
    ],
)
def test_the_far_wheel_follows_eq_4_and_table_1(side, back, middle, front, far_wheel):
    bent = {side + BACK: back, side + BOTTOM: middle, side + FRONT: front}
    left, right, *_ = reflexes()[0].act(Readings(whiskers=packets(bent)))
    assert ((right, left) if side else (left, right)) == pytest.approx(
        (0.08, 0.08 * far_wheel / 35)
    )


@pytest.mark.parametrize(("adapt", "straight"), [(False, True), ("printed", False)])
def test_only_as_printed_does_a_slow_bend_leave_it_circling(adapt, straight):
    motor, _ = reflexes({"following.adapt_on_wall": adapt})
    for cycle in range(400):
        motor.act(Readings(whiskers=packets({FRONT: 30, BOTTOM: cycle // 12})))
    left, right, *_ = motor.act(Readings(whiskers=packets()))
    assert (left == right) == straight


@pytest.mark.parametrize(("infrared", "degrees"), [((0.9, 0.3, 0, 0), -30), ((0, 0.9, 0, 0), 30)])
def test_a_wall_ahead_makes_it_back_up_10_cm_and_turn_30_degrees_away(infrared, degrees):
    motor, _ = reflexes()
    commands = [motor.act(Readings(infrared=infrared))] + [motor.act(Readings()) for _ in range(60)]
    assert sum(0.1 * c.left for c in commands if c.left == c.right < 0) == pytest.approx(
        -0.1, abs=0.008
    )
    assert turned(commands) == pytest.approx(degrees)
    assert commands[-1][:2] == (0.08, 0.08)


@pytest.mark.parametrize(("side", "away"), [(0, -1), (PER_SIDE, 1)])
def test_the_aversive_response_goes_on_freezes_and_turns_from_the_last_wall(side, away):
    motor, aversion = reflexes()
    motor.act(Readings(whiskers=packets({side + FRONT: 40})))
    angles = []
    for _ in range(30):
        commands = []
        for cycle in range(220):
            aversion[:] = 0.51 if cycle < 90 else 0.5
            commands.append(motor.act(Readings(whiskers=packets())))
        runs = [(wheels, len(list(run))) for wheels, run in groupby(c[:2] for c in commands)]
        assert runs[:2] == [((0.08, 0.08), 55), ((0, 0), 40)]
        assert len(runs) == 4
        angles.append(away * turned(commands))
    assert 45 <= min(angles) < 65 and 115 < max(angles) <= 135


def test_without_a_world_the_experiment_and_the_probes_still_work():
    brain, motor = silent(), reflexes()[0]
    experiment = DEVICE.experiment(setup(train=2, test=1), None)
    stages = []
    while not experiment.finished:
        stages.append(experiment.stage)
        assert experiment.advance() == []
    assert stages == ["train", "train", "test"]
    row = DEVICE.probes(setup(), brain, None, motor).measure()
    assert "S2" in row and "pegs" not in row


@pytest.mark.parametrize(("between", "trapped"), [(5, True), (60, False)])
def test_trapped_in_a_corner_it_stops_turning_to_and_fro(between, trapped):
    motor, turns = reflexes()[0], []
    for number in range(14):
        wall = Readings(infrared=(0.9, 0, 0, 0) if number % 2 else (0, 0.9, 0, 0))
        commands = [motor.act(wall), *(motor.act(Readings()) for _ in range(30 + between))]
        turns.append(round(turned(commands)))
    assert turns == [30, -30] * 5 + ([-30] * 4 if trapped else [30, -30] * 2)

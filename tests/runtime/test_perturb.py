"""--perturb: what is drawn, who is told, and what is stored."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbd_mpi as bbd
from bbd_mpi.parts.perturbations import PLAIN, checked_values, draw
from bbd_mpi.runtime.plan import Plan, make_settings
from bbd_mpi.world import Perturbations
from tests.launching import run_cli, summary

NAMES = Perturbations.__struct_fields__
DEVICES = ["darwin7", "darwin8", "darwin9", "segway"]
TENTH = 0.9, 1.1
RANGES = {
    **dict.fromkeys(["brightness", "later_brightness"], (0.5, 1.5)),
    **dict.fromkeys(["field_of_view", "camera_height", "camera_tilt"], TENTH),
    **dict.fromkeys(["size", "spacing", "speaker_offset"], TENTH),
    "colour_cast": (0.8, 1.2),
    "black_level": (10, 50),
    "greying": (0, 0.35),
    "texture": (0, 8),
    "blur": (0, 0.8),
    "vignetting": (0, 0.3),
    "delay": (0, 1),
    "motor_lag": (0, 0.3),
    "speed": (0.85, 1.15),
    "wheel_mismatch": (-0.03, 0.03),
    "pad_shift": (-0.1, 0.1),
    "whisker_sensitivity": (0.75, 1.25),
}


def test_each_value_is_drawn_uniformly_and_independently_from_its_range():
    drawn = [draw(NAMES, 1, seed, 0.1) for seed in range(1000)]
    columns = []
    for name in NAMES:
        low, high = RANGES[name]
        shares = (np.array([np.ravel(one[name]) for one in drawn]) - low) / (high - low)
        assert -1e-9 <= shares.min() < 0.01 and 0.99 < shares.max() <= 1 + 1e-9
        assert shares.mean() == pytest.approx(0.5, abs=0.05)
        columns += list(shares.T)
    assert np.abs(np.corrcoef(columns) - np.eye(len(columns))).max() < 0.15


@pytest.mark.parametrize(("seconds", "delays"), [(0.2, {0, 1}), (0.04, {0, 1, 2, 3})])
def test_a_shorter_cycle_has_more_cycles_of_delay(seconds, delays):
    assert {draw(["delay"], 1, seed, seconds)["delay"] for seed in range(50)} == delays


def test_a_seed_keeps_its_draws_in_every_release():
    expected = {"size": 0.9, "field_of_view": 1.0303, "delay": 0, "motor_lag": 0.2181}
    assert draw(expected, 1, 101, 0.2) == expected


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 2**62), st.floats(0.01, 1), st.floats(1, 10))
def test_strength_scales_each_distance_and_every_value_stays_valid(seed, weak, strong):
    full, scaled = draw(NAMES, 1, seed, 0.1), draw(NAMES, weak, seed, 0.1)
    for name in set(NAMES) - {"delay"}:
        plain = np.array(getattr(PLAIN, name))
        np.testing.assert_allclose(scaled[name] - plain, weak * (full[name] - plain), atol=2e-4)
    extreme = draw(NAMES, strong, seed, 0.1)
    assert checked_values(extreme, NAMES, "any") == extreme


@pytest.mark.parametrize("device", DEVICES)
def test_the_brain_the_senses_and_the_motor_side_are_not_told(device):
    plain, perturbed = (Plan.of(make_settings(device, {"perturb": s})) for s in (0, 2))
    assert plain.setup.perturbations == PLAIN != perturbed.setup.perturbations
    assert perturbed.setup.build == plain.setup.build
    assert perturbed.setup.options == plain.setup.options
    assert all(perturbed.parameters[table] == value for table, value in plain.parameters.items())


def sensed(device, changes):
    """Return all that a world reports, and its plan, as its body drives in a curve."""
    plan = Plan.of(make_settings(device, changes=changes, train=2, test=2))
    world, seen = plan.device.world(plan.setup), []
    experiment = plan.device.experiment(plan.setup, world)
    for _ in range(160):
        readings = world.step(bbd.Command(0.2, 0.205))
        experiment.advance()
        seen.append((readings.microphones, readings.infrared, readings.floor, world.pose))
        seen += [
            np.asarray(a).tobytes() for a in (readings.frame, readings.whiskers) if a is not None
        ]
    return seen, getattr(world, "pads", None), getattr(world, "arena", None)


@pytest.mark.parametrize("device", DEVICES)
def test_each_perturbation_that_a_device_lists_changes_its_world(device):
    plain = sensed(device, {})
    for name in set(bbd.load_device(device).perturbations) - {"later_brightness"}:
        assert sensed(device, {f"perturb.{name}": RANGES[name][1]}) != plain, name


def test_the_light_changes_when_the_test_begins_or_halfway_without_one():
    for test, changes_at in ((4, 6), (0, 3)):
        settings = make_settings(
            "darwin8", changes={"perturb.later_brightness": 3}, train=6, test=test
        )
        world = bbd.load_device("darwin8").world(Plan.of(settings).setup)
        levels = [round(np.median(world.step(bbd.Command()).frame) / 20) for _ in range(8)]
        assert levels == [1] * changes_at + [3] * (8 - changes_at)


def test_the_summary_lists_the_draws_a_setting_outranks_one_and_a_brain_inherits_none(tmp_path):
    short = {"seed": 101, "train": 5, "test": 5}
    changes = {"perturb.speed": 0.5}
    first = bbd.run("darwin9", tmp_path / "a", options={"perturb": 1}, changes=changes, **short)
    drawn = first.summary["perturbations"]
    assert set(drawn) == set(bbd.load_device("darwin9").perturbations)
    assert (drawn["speed"], drawn["motor_lag"], first.summary["revision"]) == (0.5, 0.2181, 2)
    assert Perturbations.of(first).speed == 0.5
    second = bbd.run("darwin9", tmp_path / "b", brain=tmp_path / "a", **short)
    assert second.summary["perturbations"] == {} and Perturbations.of(second) == PLAIN


@pytest.mark.parametrize("device", DEVICES)
def test_a_perturbed_run_resumes_to_the_same_bits_with_readings_on_their_way(device, tmp_path):
    chosen = {"seed": 101, "options": {"perturb": 1}, "changes": {"perturb.delay": 3}}
    bbd.run(device, tmp_path / "whole", cycles=450, **chosen).close()
    bbd.run(device, tmp_path / "cut", cycles=2, **chosen).close()
    for cycles in (200, 400, 450):
        bbd.resume(tmp_path / "cut", cycles=cycles).close()
    assert summary(tmp_path / "cut")["state_digest"] == summary(tmp_path / "whole")["state_digest"]
    with bbd.load_run(tmp_path / "cut") as cut, bbd.load_run(tmp_path / "whole") as whole:
        np.testing.assert_array_equal(cut["body/pose"], whole["body/pose"])


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"options": {"perturb": -1}}, "perturb"),
        ({"options": {"perturb": float("nan")}}, "perturb"),
        ({"changes": {"perturb.blur": 1}}, 'darwin9 has no perturbation "blur"'),
        ({"changes": {"perturb.sped": 1}}, 'Did you mean "speed"'),
        ({"changes": {"perturb.delay": 0.5}}, "perturb.delay"),
        ({"changes": {"perturb.pad_shift": [1, 2, 3]}}, "perturb.pad_shift"),
        ({"options": {"revision": 3}}, "revision"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(chosen, words, tmp_path):
    with pytest.raises(bbd.InputError, match=words):
        bbd.run("darwin9", tmp_path / "run", **chosen)
    assert not (tmp_path / "run").exists()


def test_a_devices_own_option_of_that_name_wins(tmp_path):
    base, told = bbd.load_device("darwin9"), []

    def world(setup):
        told.append((setup.options["perturb"], setup.perturbations))
        return base.world(setup)

    options = {**base.options, "perturb": bbd.Option(str, "no", "its own")}
    device = replace(base, world=world, options=options)
    bbd.run(device, tmp_path, options={"perturb": "yes"}, cycles=1).close()
    assert set(told) == {("yes", PLAIN)}


def test_a_sweep_varies_it_and_each_subject_has_its_own_draws(tmp_path):
    words = "--seeds", "1-2", "--vary", "perturb=0,1", "--train", 3, "--test", 2, "--no-report"
    run_cli("sweep", "darwin9", *words, "--out", tmp_path, timeout=300)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    speeds = [summary(tmp_path / row["folder"])["perturbations"].get("speed") for row in rows]
    assert [(float(row["perturb"]), row["revision"]) for row in rows] == [(0, "2")] * 2 + [
        (1, "2")
    ] * 2
    assert speeds[:2] == [None, None] and len(set(speeds)) == 3

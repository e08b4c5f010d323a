"""Whole runs, from the command line."""

import h5py
import numpy as np
import pytest

from tests.devices.segway.parts import SMALL
from tests.emulator.rig import drive, emulated, replayed_digest
from tests.launching import run_cli, summary
from tests.pages import Page
from tests.runs import assert_same_recording

SHARP = ("segway", "--course", "sharp", "--seed", 11, *SMALL)
BRIEF = (*SHARP, "--train", 1, "--test", 1, "--set", "schedule.lap_limit=10", "--no-report")


@pytest.fixture(scope="module")
def learner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learner") / "run"
    run_cli(*SHARP, "--test", 2, "--out", folder, timeout=300)
    return folder


def read(folder, path):
    with h5py.File(folder / "run.h5") as file:
        return file[path][()]


def test_vision_alone_comes_to_beat_the_reflexes(learner, tmp_path):
    run_cli(*SHARP, "--train", 0, "--test", 2, "--no-learning", "--no-report", "--out", tmp_path)
    learnt, control = summary(learner)["score"], summary(tmp_path)["score"]
    assert learnt["finished"] == control["finished"] == 1
    assert learnt["motor_error"] < control["motor_error"] / 4
    assert learnt["preflex_last"] > 0.01 > 10 * abs(learnt["preflex_first"])


def test_in_revision_1_the_push_comes_to_precede_the_errors_that_are_left(tmp_path):
    run_cli(*SHARP, "--revision", 1, "--train", 8, "--test", 0, "--no-report", "--out", tmp_path)
    learnt = summary(tmp_path)["score"]
    assert learnt["dcn_before_later"] > learnt["dcn_before_first"] + 0.02


def test_an_untrained_device_on_vision_alone_sticks_with_its_olive_silent(tmp_path):
    run_cli(*BRIEF, "--train", 0, "--out", tmp_path)
    assert summary(tmp_path)["score"]["finished"] == 0
    assert read(tmp_path, "probes/error")[-50:].min() > 0
    assert not read(tmp_path, "probes/IO").any()


def test_the_score_counts_the_cycles_of_the_test(learner):
    testing = read(learner, "stage") == 1
    score = summary(learner)["score"]
    assert score["lap_seconds"] == pytest.approx(testing.sum() * 0.04 / 2)
    sixth_end = [e["cycle"] for e in read(learner, "events") if e["kind"] == b"lap"][5]
    assert score["early_error"] == pytest.approx(read(learner, "probes/error")[:sixth_end].mean())


def test_the_report_shows_paths_curves_and_every_lap(learner):
    page = Page((learner / "report.html").read_bytes())
    for title in ("Paths before and after", "Learning curve", "When the cerebellum acts"):
        assert title in page.text
    assert [row[1] for row in page.tables["Every lap"][1:]] == ["train"] * 20 + ["test"] * 2


def test_resuming_on_three_ranks_matches_an_unbroken_run_on_one(tmp_path):
    whole, split = tmp_path / "whole", tmp_path / "split"
    run_cli(*BRIEF, "--out", whole)
    run_cli(*BRIEF, "--cycles", 150, "--out", split, ranks=2)
    run_cli("resume", split, "--no-report", ranks=3)
    assert read(whole, "probes/IO")[150:200].any()  # These errors meet traces from before the stop.
    assert summary(split)["state_digest"] == summary(whole)["state_digest"]
    assert_same_recording(split, whole)


@pytest.mark.parametrize(
    ("flags", "seconds"),
    [
        (["--delay", 0], 0),
        (["--revision", 1], 2.5),
        (["--revision", 1, "--as-printed"], 4),
        (["--set", "PN-PC-Turn.rule.delay=printed"], 4),
    ],
)
def test_the_delay_reaches_every_plastic_projection(tmp_path, flags, seconds):
    run_cli(*BRIEF, *flags, "--cycles", 1, "--out", tmp_path)
    rows = summary(tmp_path)["parameters"]["projections"].values()
    assert [row["rule"]["delay"] for row in rows if "rule" in row] == [seconds] * 4


def test_an_emulated_robot_gives_flow_and_errors_and_is_learnt_from(tmp_path):
    run, near = tmp_path / "run", ("--set", "lane.run_in=0", "--course", "sharp")
    with emulated(tmp_path, "segway", *near) as robot:
        drive("segway", robot, run, *SMALL, "--delay", 0.5, "--cycles", 125)
        heading = max(row["heading"] for row in robot.rows())
    assert read(run, "probes/error").any()
    assert heading > 0.1  # The reflex has turned it into the bend.
    path = "projections/PN-DCN-Velo:PN-down:DCN-Velo"
    assert np.max(read(run, f"{path}/weight") - read(run, f"{path}/initial_weight")) > 1e-5
    assert replayed_digest("segway", run, tmp_path / "replay") == summary(run)["state_digest"]

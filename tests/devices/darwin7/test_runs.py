"""Whole subjects, from the command line."""

import h5py
import pytest

from bbd_mpi.devices.darwin7 import analysis, categories
from bbd_mpi.devices.darwin7.analysis import find_encounters
from bbd_mpi.devices.darwin7.paper import PAPER
from bbd_mpi.parts.paper import Subject
from bbd_mpi.storage.recording import Recording
from tests.emulator.rig import drive, emulated
from tests.launching import run_cli, summary
from tests.pages import Page
from tests.runs import assert_same_recording

EIGHT_OF_EACH = ("darwin7", "--seed", 1, "--train", 8)


def encounters(folder):
    with h5py.File(folder / "run.h5") as file:
        return find_encounters(Recording(file))


@pytest.fixture(scope="module")
def conditioned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conditioned") / "run"
    run_cli(*EIGHT_OF_EACH, "--out", folder, timeout=300)
    return folder


def test_sight_comes_to_draw_the_responses_that_taste_drew(conditioned):
    met = encounters(conditioned)
    assert sorted(e.good for e in met) == [False] * 8 + [True] * 8
    assert sorted(e.response for e in met if e.ordinal == 1) == ["appetitive UR", "aversive UR"]
    assert summary(conditioned)["score"]["cr_after_6"] > 0.7


def test_without_learning_only_taste_draws_a_response(conditioned, tmp_path):
    run_cli(*EIGHT_OF_EACH, "--no-learning", "--no-report", "--out", tmp_path / "run")
    responses = {(e.good, e.response) for e in encounters(tmp_path / "run")}
    assert responses == {(True, "appetitive UR"), (False, "aversive UR")}
    naive, trained = (summary(folder)["score"] for folder in (tmp_path / "run", conditioned))
    assert naive["cr_after_6"] == 0
    assert trained["it_horizontal"] > 3 * naive["it_horizontal"]
    for key in ("invariance_place", "invariance_size"):
        assert trained[key] > 0.8 > 0.5 > naive[key]


def test_a_tone_conditions_too_and_comes_to_wake_the_value_system(tmp_path):
    run_cli(*EIGHT_OF_EACH, "--experiment", "auditory", "--no-report", "--out", tmp_path / "run")
    assert summary(tmp_path / "run")["score"]["cr_after_6"] > 0.8
    good = [e for e in encounters(tmp_path / "run") if e.good]
    with h5py.File(tmp_path / "run" / "run.h5") as file:
        first, last = (file["probes/means"][e.sighted : e.met, 2].mean() for e in good[::7])
    assert first < 0.05 < 0.2 < last


def test_the_class_can_be_read_from_all_of_it_but_not_from_one_unit(conditioned):
    with h5py.File(conditioned / "run.h5") as file:
        run = Recording(file)
        met = find_encounters(run)
        whole, one = (analysis.readout(run, met, share).mean() for share in (1.0, 0.001))
    assert one < 0.5 < 0.7 < whole


def test_a_copy_that_watches_the_run_again_learns_to_recognise_blocks(conditioned):
    with h5py.File(conditioned / "run.h5") as file:
        run = Recording(file)
        horizontal = [e.answered for e in find_encounters(run) if e.look == "horizontal"]
        replayed = categories.replay(run, horizontal)
    assert 0.03 < replayed["vap_grown_1"] < 0.2
    assert replayed["invariance_ordered"] > 0.5
    assert replayed["moved_ordered"] > replayed["moved_shuffled"] + 0.2


def test_the_report_shows_the_learning_curve_and_the_patterns_in_it(conditioned):
    text = Page((conditioned / "report.html").read_bytes()).text
    assert "Learning curve" in text and "IT's patterns" in text


def test_a_sweep_judges_only_the_experiments_that_were_run(conditioned):
    run = summary(conditioned)
    score = run["score"] | {"cr_after_6": 0.8, "cr_after_10": 0.85}
    table = PAPER.report([Subject("visual", run["settings"], score, conditioned)])[0].table
    judged = [(row[0].split(".")[0], row[3]) for row in table.rows if row[3] != "not tested"]
    # The run is too short for a late taste, so finding 10 is judged only at the first.
    assert judged == [("8", "reproduced"), ("8", "in part"), ("10", "reproduced")]
    assert len({row[0].split(".")[0] for row in table.rows}) == 13


def test_three_ranks_and_a_resume_within_a_value_window_change_no_bit(tmp_path):
    short = ("darwin7", "--seed", 1, "--experiment", "sound-first", "--train", 1, "--test", 0)
    short += ("--set", "schedule.plasticity_stage=1", "--no-report")
    run_cli(*short, "--out", tmp_path / "whole")
    tasting = encounters(tmp_path / "whole")[0].met + 6
    run_cli(*short, "--cycles", tasting, "--out", tmp_path / "split", ranks=3)
    run_cli("resume", tmp_path / "split", "--no-report")
    whole, split = (summary(tmp_path / name) for name in ("whole", "split"))
    assert (split["state_digest"], split["score"]) == (whole["state_digest"], whole["score"])
    assert_same_recording(tmp_path / "split", tmp_path / "whole")


def test_through_the_emulator_it_finds_grips_and_tastes_a_block(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    brisk = ("--set", "wheels.approach_speed=0.06", "--set", "responses.grip_seconds=2")
    with emulated(tmp_path, "darwin7", "--seed", 3) as robot:  # It starts facing a block.
        drive("darwin7", robot, tmp_path / "run", "--cycles", 55, *brisk)
    with h5py.File(tmp_path / "run" / "run.h5") as file:
        responses = [detail for _, detail in Recording(file).events("response")]
        good = file["readings/taste"][()].max() > 0.5
    assert responses == ["appetitive UR" if good else "aversive UR"]
    assert summary(tmp_path / "run")["score"]["cr_after_6"] is None
    run_cli("report", tmp_path / "run")
    assert "The motor areas" in Page((tmp_path / "run" / "report.html").read_bytes()).text

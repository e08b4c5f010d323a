"""Whole subjects, through the command line."""

import csv

import h5py
import numpy as np
import pytest

from bbd_mpi.report.run import write_report
from tests.launching import run_cli, summary

QUICK = ("darwin9", "--seed", 1, "--train", 10_000, "--test", 5_000)
SHORT = ("darwin9", "--seed", 1, "--train", 1_500, "--test", 300, "--no-report")


@pytest.fixture(scope="module", params=["T1", "T2"])
def trained(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("darwin9") / "run"
    run_cli(*QUICK, "--shock", request.param, "--no-report", "--out", folder, timeout=400)
    return folder


def test_it_learns_to_respond_to_the_shocked_texture_alone(trained):
    score = summary(trained)["score"]
    assert score["encounters"] >= 5
    assert score["aversive_rate"] >= 0.8
    assert score["safe_rate"] <= 0.25
    assert score["similarity_same"] > score["similarity_different"] + 0.3


def test_without_learning_it_responds_only_to_shocks(tmp_path):
    run_cli(*QUICK, "--no-learning", "--no-report", "--out", tmp_path / "run", timeout=400)
    score = summary(tmp_path / "run")["score"]
    assert score["encounters"] >= 3 and score["shocks"] >= 5
    assert score["responses"] == 0


def test_it_travels_both_ways_round_the_arena(trained):
    with h5py.File(trained / "run.h5") as file:
        touching = file["probes/pegs"][()] >= 0
    assert touching[:, :3].mean() > 0.01 and touching[:, 3:].mean() > 0.01


def test_the_report_has_the_papers_figures(trained):
    page = write_report(trained).read_text()
    assert all(title in page for title in ("Fig. 5", "lag cells", "Fig. 6", "Fig. 7"))


def test_stopping_in_mid_response_and_resuming_on_three_ranks_changes_no_bit(tmp_path):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    run_cli(*SHORT, "--out", whole, timeout=400)
    with h5py.File(whole / "run.h5") as file:
        eventful = file["probes/S2"][()].any(axis=1) & (file["probes/responding"][()] > 0)
        stop = np.flatnonzero(eventful)[5]
        weights = file["projections/S2-Amy"]
        assert not np.array_equal(weights["weight"], weights["initial_weight"])
    run_cli(*SHORT, "--cycles", stop, "--out", broken, timeout=400)
    run_cli("resume", broken, "--no-report", ranks=3, timeout=400)

    assert summary(broken)["state_digest"] == summary(whole)["state_digest"]
    with h5py.File(whole / "run.h5") as first, h5py.File(broken / "run.h5") as second:
        for path in ("body/pose", "probes/S2", "events"):
            assert np.array_equal(first[path], second[path])


def test_the_papers_design_runs_every_control_and_undoes_each_departure(tmp_path):
    lengths = ("--train", 20, "--test", 5, "--shock", "T2", "--no-report")
    run_cli("sweep", "darwin9", "--paper", "--seeds", 1, *lengths, "--out", tmp_path, timeout=600)
    with (tmp_path / "results.csv").open() as file:
        groups = {row["group"] for row in csv.DictReader(file)}
    assert groups >= {"trained", "no learning", "as printed", "Th.gain as printed", "extinction"}
    assert "not tested" in (tmp_path / "report.html").read_text()

"""The paper's design, and the verdicts drawn from it."""

from pathlib import Path

import pytest

from bbd_mpi.analysis import Subject, Subjects
from bbd_mpi.devices.segway.paper import PAPER
from bbd_mpi.report.page import page
from tests.devices.segway.parts import SMALL
from tests.launching import run_cli
from tests.pages import Page


def subjects(group, errors):
    settings = {"options": {"course": "sharp"}}
    return [Subject(group, settings, {"motor_error": error}, Path()) for error in errors]


@pytest.mark.parametrize(
    ("learners", "verdict"),
    [
        ([0.01, 0.02, 0.03, 0.04, 0.05], True),  # p = 2 / 252
        ([0.01, 0.02, 0.03, 0.04, 0.125], False),
        ([0.21, 0.22, 0.23, 0.24, 0.25], False),
        ([0.01, 0.02], None),
        ([], None),
    ],
)
def test_learners_must_beat_the_controls_at_the_papers_level(learners, verdict):
    controls = subjects("no learning", [0.11, 0.12, 0.13, 0.14, 0.15])
    everyone = Subjects([*subjects("learning", learners), *controls], PAPER.groups)
    assert [f.judge(everyone)[1] for f in PAPER.findings if "on sharp: vision" in f.claim] == [
        verdict
    ]


def test_a_sweep_in_which_no_subject_finished_tests_nothing():
    rows = Page(page("title", "", PAPER.report([]))).rows("Beside the paper")
    assert {row["Verdict"] for row in rows.values()} == {"not tested"}


def test_the_papers_sweep_runs_and_reports_every_delay(tmp_path):
    brief = ("--train", 1, "--test", 1, "--set", "schedule.lap_limit=0.4", *SMALL, "--no-report")
    run_cli("sweep", "segway", "--paper", "--seeds", 11, *brief, "--out", tmp_path, timeout=600)
    delays = Page((tmp_path / "report.html").read_bytes()).rows("The delay")
    assert list(delays) == ["0", "1", "2", "4", "8"]
    assert {row["lap time (s)"] for row in delays.values()} == {"0.4"}

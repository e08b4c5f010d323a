"""`new DIR --from NAME --source` writes a built-in device as a user's own."""

import sys

import pytest

import bbd_mpi as bbd
from bbd_mpi.parts.registry import NAMES
from tests.launching import run_cli, summary
from tests.own.editing import edit

WITHOUT_BUILT_INS = """
import sys
from bbd_mpi.cli.main import main
sys.modules["bbd_mpi.devices"] = None
sys.exit(main())
"""
"""The command line, in which importing any built-in device fails."""


@pytest.mark.parametrize("name", NAMES)
def test_the_copy_runs_and_resumes_to_the_built_ins_bits_without_it(name, tmp_path):
    run_cli("new", tmp_path / "mine", "--from", name, "--source")
    own, alone = tmp_path / "own", {"program": [sys.executable, "-c", WITHOUT_BUILT_INS]}
    first = ("--seed", 4, "--cycles", 70, "--no-report", "--out", own)
    run_cli("run", tmp_path / "mine", *first, timeout=300, **alone)
    run_cli("resume", own, "--cycles", 150, "--no-report", timeout=300, **alone)
    with bbd.run(name, tmp_path / "built-in", seed=4, cycles=150) as built_in:
        assert summary(own)["state_digest"] == built_in.summary["state_digest"]
        assert summary(own)["score"] == built_in.score


def test_an_edit_of_the_copy_counts_and_its_report_is_its_own(tmp_path):
    mine, out = tmp_path / "mine", tmp_path / "run"
    run_cli("new", mine, "--from", "darwin9", "--source")
    with (mine / "darwin9/motor.py").open("a", encoding="utf-8") as file:
        file.write("\nMotor.act = lambda self, readings: Command(0.01, 0.02)\n")
    edit(mine / "darwin9/paper.py", "was paired with shock", "came with a jolt")
    run_cli("run", mine, "--shock", "T2", "--cycles", 50, "--out", out, timeout=300)
    assert (bbd.load_run(out)["body/command"] == (0.01, 0.02, 0)).all()
    assert "T2 came with a jolt" in (out / "report.html").read_text(encoding="utf-8")


def test_source_alone_is_refused(tmp_path):
    refused = run_cli("new", tmp_path / "mine", "--source", check=False)
    assert refused.returncode == 2 and "--source needs --from" in refused.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("taken", ["device.py", "segway/notes.txt"])
def test_a_folder_that_is_partly_taken_is_left_as_it_was(taken, tmp_path):
    (tmp_path / taken).parent.mkdir(exist_ok=True)
    (tmp_path / taken).write_text("mine")
    before = set(tmp_path.rglob("*"))
    refused = run_cli("new", tmp_path, "--from", "segway", "--source", check=False)
    assert refused.returncode == 2 and "already exists" in refused.stderr
    assert set(tmp_path.rglob("*")) == before and (tmp_path / taken).read_text() == "mine"

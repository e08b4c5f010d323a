"""Runs that earlier releases stored must open and resume. Add archives here; never remake one."""

import tarfile
from pathlib import Path

import h5py
import pytest

from tests.launching import run_cli, summary


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        for member in archive:
            path = tmp_path / member.name
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return tmp_path


@pytest.mark.parametrize("device", ["darwin8", "darwin9"])
def test_a_run_killed_at_cycle_10_resumes_to_its_end(device, stored):
    run_cli("resume", stored / device, "--no-report")
    assert summary(stored / device)["status"] == "finished"
    with h5py.File(stored / device / "run.h5") as file:
        assert file["cycle"][()].tolist() == list(range(1, 31))


def test_a_finished_run_is_reported_and_lends_its_brain(stored):
    run_cli("report", stored / "finished")
    assert "Darwin IX" in (stored / "finished/report.html").read_text()
    options = ("--train", 0, "--test", 5, "--no-report", "--out", stored / "next")
    run_cli("darwin9", "--brain", stored / "finished", *options)
    assert summary(stored / "next")["cycles"] == 5

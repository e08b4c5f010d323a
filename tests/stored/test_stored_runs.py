"""Runs that earlier releases stored must open and resume. Add archives here; never remake one."""

import tarfile
from pathlib import Path

import h5py
import pytest

from tests.launching import run_cli, summary
from tests.stored.releases import unpack


@pytest.fixture
def stored(tmp_path):
    for name in ("format-1.tar.xz", "own-devices-1.tar.xz"):
        with tarfile.open(Path(__file__).with_name(name)) as archive:
            unpack(archive, tmp_path)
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


def test_a_run_of_an_own_device_resumes_to_the_bits_of_its_stored_files(stored):
    run_cli("resume", stored / "own-run", "--no-report")
    options = ("--train", 20, "--test", 10, "--no-report", "--out", stored / "again")
    run_cli("run", stored / "robot", *options)
    resumed, again = summary(stored / "own-run"), summary(stored / "again")
    assert (resumed["cycles"], resumed["state_digest"]) == (30, again["state_digest"])


def test_the_files_of_a_device_that_began_as_darwin9_run(stored):
    run_cli("run", stored / "whiskers", "--cycles", 5, "--no-report", "--out", stored / "next")
    assert summary(stored / "next")["cycles"] == 5

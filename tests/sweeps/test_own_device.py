"""A sweep of a user's device file."""

import shutil

import pytest

from tests.launching import run_cli, summary
from tests.pages import Page
from tests.sweeps.parts import contents, rows

SHORT = ("--train", 20, "--test", 10, "--no-report")
SWEEP = ("sweep", "my rover/device.toml", *SHORT, "--seeds", "1-2")
OUT = "runs/my rover-sweep"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    run_cli("new", "my rover", cwd=folder)
    run_cli(*SWEEP, cwd=folder, ranks=2)
    return folder


def test_a_subject_equals_the_same_run_alone(home, tmp_path):
    run_cli("run", "my rover", *SHORT, "--seed", 2, "--out", tmp_path, cwd=home)
    first, second = (row["state_digest"] for row in rows(home / OUT))
    assert first != second == summary(tmp_path)["state_digest"]


def test_there_is_no_papers_design(home):
    done = run_cli(*SWEEP, "--paper", cwd=home, check=False)
    assert (done.returncode, "no paper's design" in done.stderr) == (2, True)


def test_subjects_of_edited_code_are_not_pooled(home):
    (code,) = (home / "my rover").glob("*.py")
    before, text = contents(home / OUT), code.read_text()
    try:
        code.write_text(f"{text}\nEDITED = True\n")
        done = run_cli(*SWEEP, cwd=home, check=False)
    finally:
        code.write_text(text)
    assert (done.returncode, "code was different" in done.stderr) == (2, True)
    assert contents(home / OUT) == before


def test_the_report_runs_none_of_the_devices_code_and_notices_an_edit(home, tmp_path):
    copy = shutil.copytree(home / OUT, tmp_path / "copy")
    assert "was edited" not in Page((copy / "report.html").read_bytes()).text
    (code,) = (copy / "seed=1" / "device").glob("*.py")
    code.write_text("raise SystemExit(9)")
    (home / "my rover").rename(home / "away")
    try:
        run_cli("report", copy)
    finally:
        (home / "away").rename(home / "my rover")
    page = Page((copy / "report.html").read_bytes())
    assert "was edited between subjects" in page.text
    assert f"Score: {next(iter(summary(copy / 'seed=1')['score']))}" in page.tables

import json
import os
import shutil
import signal

import pytest

from bbd_mpi.devices.darwin9 import DEVICE
from bbd_mpi.sweeps.design import paper_of
from tests.launching import descendants, is_alive, progress, run_cli, start_cli, summary, wait_for
from tests.pages import Page
from tests.sweeps.parts import contents, rows

SHORT = ("darwin8", "--train", 30, "--test", 20, "--no-report")
SWEEP = ("sweep", *SHORT, "--seeds", 4, "--vary", "V2.gain=1.5,2", "--target", "green-square")
FIRST, SECOND = "V2.gain=1.5_seed=4", "V2.gain=2_seed=4"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep") / "-my $weep <é>"
    run_cli(*SWEEP, f"--out={folder.name}", cwd=folder.parent, ranks=2)
    return folder


@pytest.fixture
def swept(original, tmp_path):
    return shutil.copytree(original, tmp_path / "sweep")


def test_a_stopped_subject_is_resumed_and_equals_one_that_the_sweep_began(swept):
    before = rows(swept)
    untouched = contents(swept / SECOND)
    shutil.rmtree(swept / FIRST)
    alone = ("--seed", 4, "--set", "V2.gain=1.5", "--target", "green-square", "--cycles", 10)
    run_cli(*SHORT, *alone, "--out", swept / FIRST)
    done = run_cli(*SWEEP, "--out", swept)
    assert "1 already finished" in done.stderr
    assert "\x1b" not in done.stderr
    assert rows(swept) == before
    assert before[0]["state_digest"] != before[1]["state_digest"]
    assert contents(swept / SECOND) == untouched


def test_rows_and_page_give_each_subjects_score(swept):
    (swept / "report.html").unlink()
    run_cli("report", swept)
    shown = Page((swept / "report.html").read_bytes()).rows("Score: target_centred")
    assert [row["folder"] for row in rows(swept)] == [FIRST, SECOND]
    for row in rows(swept):
        score = summary(swept / row["folder"])["score"]["target_centred"]
        assert float(row["target_centred"]) == score
        assert float(shown[f"V2.gain={row['V2.gain']}"]["Mean"]) == pytest.approx(score, abs=0.005)


def test_a_subject_with_other_settings_is_refused_and_nothing_changes(swept):
    before = contents(swept)
    done = run_cli(*SWEEP, "--out", swept, "--no-learning", check=False)
    assert done.returncode == 2
    assert f"{FIRST} holds a subject whose learning is true" in done.stderr
    assert contents(swept) == before


def test_a_subject_of_another_anatomy_is_refused(swept):
    stored = summary(swept / SECOND)
    stored["parameters"]["areas"]["IT"]["gain"] += 1
    (swept / SECOND / "summary.json").write_text(json.dumps(stored))
    done = run_cli(*SWEEP, "--out", swept, check=False)
    assert (done.returncode, "anatomy file had other values" in done.stderr) == (2, True)


def test_a_failed_subject_is_reported_and_the_next_still_runs(tmp_path):
    (tmp_path / FIRST).write_text("in the way")
    done = run_cli(*SWEEP, "--out", tmp_path, "--jobs", 1, check=False)
    assert done.returncode == 1
    assert "1 of 2 subjects failed" in done.stderr
    assert [row["status"] for row in rows(tmp_path)] == ["failed", "finished"]
    shown = Page((tmp_path / "report.html").read_bytes())
    assert "not a folder" in shown.rows("Subjects that did not finish")[FIRST]["Why"]


@pytest.mark.parametrize(
    "arguments", [(), ("darwin0",), ("darwin8", "--jobs", 0), ("darwin8", "--vary", "V2.gain=1,x")]
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, tmp_path):
    done = run_cli("sweep", *arguments, check=False, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["results.csv", "report.html", "summary.json", "sweep.json"])
def test_a_folder_with_someone_elses_results_is_refused(name, tmp_path):
    (tmp_path / name).write_text("mine")
    assert run_cli(*SWEEP, "--out", tmp_path, check=False).returncode == 2
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGTERM, 143),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_a_signal_checkpoints_the_subjects_and_leaves_no_process(send, number, status, tmp_path):
    endless = ("sweep", "darwin8", "--train", 10**6, "--jobs", 2, "--no-report", "--out", tmp_path)
    begun = [tmp_path / "seed=1", tmp_path / "seed=2"]
    with start_cli(*endless) as sweep:
        wait_for(lambda: all(progress(folder)["cycle"] > 0 for folder in begun))
        subprocesses = descendants(sweep.pid)
        try:
            if number == signal.SIGTERM:
                assert "another process" in run_cli(*endless, check=False).stderr
            send(sweep.pid, number)
            assert sweep.wait(timeout=90) == status
            wait_for(lambda: not any(map(is_alive, subprocesses)), 60 if status < 0 else 0)
        finally:
            for pid in filter(is_alive, subprocesses):
                os.kill(pid, signal.SIGKILL)
    assert len(subprocesses) == 2
    for folder in begun:
        assert summary(folder)["status"] == "interrupted"
        assert progress(folder)["checkpoint_cycle"] == summary(folder)["cycles"] > 0
    assert [row["status"] for row in rows(tmp_path)] == ["unfinished"] * 3
    assert not (tmp_path / "seed=3").exists()


def test_the_papers_page_leads_with_the_devices_findings_even_if_few_finished(tmp_path):
    paper = ("sweep", "darwin9", "--paper", "--seeds", 1, "--train", 20, "--test", 20)
    with start_cli(*paper, "--jobs", 1, "--no-report", "--out", tmp_path) as sweep:
        wait_for(lambda: (tmp_path / "results.csv").exists())
        wait_for(lambda: rows(tmp_path)[0]["status"] == "finished")
        sweep.terminate()
        sweep.wait(timeout=90)
    groups = dict.fromkeys(row["group"] for row in rows(tmp_path))
    assert list(groups) == [group.name for group in paper_of(DEVICE).groups]
    page = Page((tmp_path / "report.html").read_bytes())
    assert "not of the paper's length" in page.text
    assert "not tested" in [row[-1] for row in next(iter(page.tables.values()))]

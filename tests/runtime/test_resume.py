import random
import resource
import shutil
import time

import pytest

from bbd_mpi import npz
from bbd_mpi.cli.main import main
from bbd_mpi.storage.checkpoint import read_checkpoint
from bbd_mpi.storage.folder import open_recording
from tests.launching import kill_all, progress, run_cli, start_cli, summary, wait_for
from tests.runs import ENDLESS, RECORDED, assert_same_recording, contents


@pytest.fixture
def folder(stopped, tmp_path):
    return shutil.copytree(stopped, tmp_path / "run")


def test_kills_at_random_moments_lose_nothing(unbroken, tmp_path):
    """With a checkpoint in every cycle, most kills fall within a write."""
    moments = random.Random(3)
    command = (*RECORDED, "--out", tmp_path, "--checkpoint-every", 1)
    for _ in range(4):
        goal = min(progress(tmp_path)["checkpoint_cycle"] + moments.randint(1, 12), 120)
        with start_cli(*command) as job:
            wait_for(lambda goal=goal: progress(tmp_path)["checkpoint_cycle"] >= goal)
            time.sleep(moments.uniform(0, 0.02))
            kill_all(job)
        with open_recording(tmp_path) as recording:
            assert recording.cycles >= read_checkpoint(tmp_path).facts.cycle >= goal
        command = ("resume", tmp_path, "--no-report")
    run_cli(*command, "--checkpoint-every", 1000)
    assert summary(tmp_path)["state_digest"] == summary(unbroken)["state_digest"]
    assert_same_recording(tmp_path, unbroken)


def test_a_ruined_recording_and_a_torn_journal_are_rebuilt(folder, unbroken):
    (folder / "run.h5").write_bytes(b"ruined")
    with (folder / "run.journal").open("ab") as journal:
        journal.write(b"\xff" * 100)
    with open_recording(folder) as recording:
        assert recording.cycles == 40
    run_cli("resume", folder, "--no-report")
    assert_same_recording(folder, unbroken)


def test_a_failed_write_ends_the_run_and_keeps_the_last_checkpoint(unbroken, tmp_path):
    def limit():
        size = (unbroken / "run.h5").stat().st_size - 10_000_000
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    options = ("--out", tmp_path, "--checkpoint-every", 10)
    result = run_cli(*RECORDED, *options, preexec_fn=limit, check=False)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert f"{tmp_path} cannot be written: File too large" in result.stderr
    assert read_checkpoint(tmp_path).facts.cycle >= 10
    run_cli("resume", tmp_path, "--no-report")
    assert_same_recording(tmp_path, unbroken)


def test_a_run_in_progress_can_be_read_but_not_written(tmp_path):
    with start_cli(*ENDLESS, "--realtime", "--out", tmp_path) as job:
        wait_for(lambda: progress(tmp_path)["cycle"] > 0)
        second = run_cli("resume", tmp_path, check=False)
        with open_recording(tmp_path) as recording:
            assert recording.cycles > 0
        assert job.poll() is None
    assert second.returncode == 2 and "another process" in second.stderr


def test_resuming_a_finished_run_changes_nothing(unbroken):
    before = contents(unbroken)
    assert "already finished" in run_cli("resume", unbroken, "--no-report").stderr
    assert contents(unbroken) == before


def rewritten(**facts):
    def change(content):
        old, arrays = npz.decode(content)
        return npz.encode(old | facts, arrays)

    return change


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("checkpoint.npz", lambda content: content[: len(content) // 2], "truncated"),
        ("checkpoint.npz", lambda content: b"", "truncated"),
        ("checkpoint.npz", lambda content: content[:9999] + b"flip" + content[10003:], "truncated"),
        ("checkpoint.npz", lambda content: npz.encode({"cycle": 1}), "not a checkpoint"),
        ("checkpoint.npz", rewritten(format_version=3), "format_version 3"),
        ("checkpoint.npz", rewritten(wiring_seed=77), "synapses drawn"),
        ("run.journal", lambda content: content[:-10], "truncated"),
        ("run.journal", lambda content: b"something else entirely", "not a journal"),
        ("run.journal", lambda content: content[:16] + b"\2" + content[17:], "format_version 2"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_by_name(name, damage, words, folder, capsys):
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    before = contents(folder)
    assert main(["resume", str(folder)]) == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert str(folder / name) in message and words in message
    assert contents(folder) == before

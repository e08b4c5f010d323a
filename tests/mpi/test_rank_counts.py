import shutil
import sys
from pathlib import Path

import pytest

from tests.launching import run_cli, summary
from tests.runs import RECORDED, SHORT, assert_same_recording


@pytest.mark.parametrize("ranks", [1, 2, 5, 12])
def test_any_number_of_ranks_gives_the_same_bits(ranks, unbroken, tmp_path):
    run_cli(*RECORDED, "--out", tmp_path, ranks=ranks, timeout=300)
    result = summary(tmp_path)
    assert result["ranks"] == len(result["peak_rss_mb"]) == ranks
    for key in ("state_digest", "synapses", "score"):
        assert result[key] == summary(unbroken)[key]
    assert_same_recording(tmp_path, unbroken)


def test_recording_less_changes_nothing_and_snapshots_are_whole(unbroken, tmp_path):
    run_cli(*SHORT, "--out", tmp_path / "one")
    run_cli(*SHORT, "--out", tmp_path / "four", "--checkpoint-every", 7, ranks=4)
    assert summary(tmp_path / "four")["state_digest"] == summary(unbroken)["state_digest"]
    assert_same_recording(tmp_path / "four", tmp_path / "one")


def test_resuming_on_other_ranks_matches_an_unbroken_run_on_one(stopped, unbroken, tmp_path):
    folder = shutil.copytree(stopped, tmp_path / "run")
    run_cli("resume", folder, "--cycles", 100, "--no-report", ranks=3)  # Within the lesion.
    assert (summary(folder)["status"], summary(folder)["cycles"]) == ("stopped", 100)
    run_cli("resume", folder, "--no-report", ranks=4)
    assert summary(folder)["state_digest"] == summary(unbroken)["state_digest"]
    assert_same_recording(folder, unbroken)


def test_bad_input_gets_one_message_from_rank_0(tmp_path):
    result = run_cli("darwin8", "--seed", "x", "--out", tmp_path / "run", ranks=3, check=False)
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1 and "--seed" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_command_that_needs_no_ranks_runs_once():
    assert run_cli("describe", "darwin8", ranks=3).stdout.count("Partition over") == 1


def test_tasks_that_mpi_did_not_join_are_refused(tmp_path):
    plain_srun = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    result = run_cli(*SHORT, "--out", tmp_path / "run", env=plain_srun, check=False)
    assert result.returncode == 2 and "--mpi=pmi2" in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_tests_that_run_on_every_rank_pass():
    path = Path(__file__).with_name("on_every_rank.py")
    pytest_mpi = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider")
    assert run_cli(path, program=pytest_mpi, ranks=4).stdout.count("2 passed") == 4

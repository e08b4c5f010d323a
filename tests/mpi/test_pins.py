import shutil

from tests.launching import run_cli, summary
from tests.runs import SHORT, assert_same_recording


def test_pinning_areas_changes_no_bit(stopped, unbroken, tmp_path):
    folder = shutil.copytree(stopped, tmp_path / "run")
    pins = ("V2=2-3", "V2-green=0", "IT=0-3", "S=1")
    run_cli("resume", folder, "--no-report", *(f"--pin={pin}" for pin in pins), ranks=4)
    assert summary(folder)["state_digest"] == summary(unbroken)["state_digest"]
    assert_same_recording(folder, unbroken)


def test_a_pin_to_a_rank_that_is_not_there_gets_one_message(tmp_path):
    result = run_cli(*SHORT, "--pin", "IT=2", "--out", tmp_path / "run", ranks=2, check=False)
    assert result.returncode == 2 and result.stderr.count("--pin IT=2") == 1
    assert not list(tmp_path.iterdir())

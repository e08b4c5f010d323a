"""A modem or a camera that goes away in the middle of a run."""

import h5py
import numpy as np

from tests.emulator.rig import drive, emulated, is_rolling, replayed_digest
from tests.launching import run_cli, summary


def test_an_unplugged_modem_ends_the_run_by_name_and_resume_goes_on(tmp_path):
    port, run = tmp_path / "my modem", tmp_path / "run"
    with emulated(tmp_path, "darwin9", "--port", port, "--unplug", 1) as robot:
        failed = drive("darwin9", robot, run, check=False)
        assert not is_rolling(robot.rows()[-1])
    assert failed.returncode == 1
    assert f"{port} is unplugged, after 10 s" in failed.stderr.splitlines()[-1]
    assert "Traceback" not in failed.stderr
    reached = summary(run)["cycles"]

    refused = run_cli("resume", run, check=False)
    assert refused.returncode == 2
    assert f"{port} cannot be opened" in refused.stderr

    with emulated(tmp_path, "darwin9", "--port", port) as robot:
        run_cli("resume", run, "--cycles", reached + 10, "--no-report")
        assert any(map(is_rolling, robot.rows()))
    with h5py.File(run / "run.h5") as file:
        assert np.array_equal(file["cycle"], np.arange(1, reached + 11))
    assert replayed_digest("darwin9", run, tmp_path / "again") == summary(run)["state_digest"]


def test_the_wheels_wait_out_a_stalled_camera_and_a_replugged_modem(tmp_path):
    with emulated(tmp_path, "darwin8", "--stall", "0.5:2", "--unplug", "3.5:1.5") as robot:
        done = drive("darwin8", robot, tmp_path / "run", "--cycles", 75)
        rows = robot.rows()
    began = next(row["time"] for row in rows if row["cycle"])

    def rolling(start, stop):
        return any(is_rolling(row) for row in rows if start < row["time"] - began < stop)

    spans = [(0, 1), (1.9, 2.5), (2.6, 3.8), (4.1, 5), (5, 8)]
    assert [rolling(*span) for span in spans] == [True, False, True, False, True]
    link = summary(tmp_path / "run")["link"]
    assert min(link["camera_stalls"], link["modem_outages"], link["reconnections"]) >= 1
    for message in ("has stalled", "is unplugged", "is back"):
        assert message in done.stderr

import math
import os
import signal
from pathlib import Path

import pytest

from bbd_mpi.emulator.ports import RadioChannel
from tests.emulator.rig import drive, emulated
from tests.launching import run_cli, summary


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_emulator_and_removes_its_port(tmp_path, number):
    with emulated(tmp_path, "darwin9", "--port", tmp_path / "modem") as robot:
        assert robot.options == ["--modem", str(tmp_path / "modem")]
        assert Path(robot.options[1]).is_char_device()
        robot.process.send_signal(number)
        assert robot.process.wait(timeout=20) == 0
    assert not os.path.lexists(tmp_path / "modem")


@pytest.mark.parametrize("flag", ["--port", "--log"])
def test_an_existing_file_is_refused_and_kept(tmp_path, flag):
    (tmp_path / "mine").write_text("kept")
    refused = run_cli("emulate", "darwin9", flag, tmp_path / "mine", check=False)
    assert refused.returncode == 2
    assert "mine exists already" in refused.stderr
    assert (tmp_path / "mine").read_text() == "kept"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--loss", "1.5"), "--loss: 1.5 is not allowed"),
        (("--unplug", "1:2:3"), "Give START or START:SECONDS"),
        (("--stall", "1"), "darwin9 has no camera"),
    ],
)
def test_an_impossible_fault_gets_one_message(flags, message):
    refused = run_cli("emulate", "darwin9", *flags, check=False)
    (line,) = refused.stderr.splitlines()
    assert refused.returncode == 2
    assert message in line


def test_the_air_loses_damages_and_delays_as_asked():
    air, frame = RadioChannel(loss=0.2, corruption=0.5, delay=0.25, seed="1"), b"frame"
    for _ in range(2000):
        air.send(frame, now=1.0)
    assert air.arrived(1.24) == b""
    data = air.arrived(1.25)
    assert len(data) / len(frame) == pytest.approx(1600, abs=70)
    assert data.count(frame) == pytest.approx(800, abs=80)


def test_the_emulated_body_is_perturbed_and_the_run_is_not_told(tmp_path):
    with emulated(tmp_path, "darwin9", "--perturb", 1, "--seed", 101) as robot:
        drive("darwin9", robot, tmp_path / "run", "--cycles", 25)
        before, after = [row for row in robot.rows() if row["left"]][-3:-1]
        refused = drive("darwin9", robot, tmp_path / "other", "--perturb", 1, check=False)
    rolled = math.hypot(after["x"] - before["x"], after["y"] - before["y"])
    assert rolled == pytest.approx(0.008 * 1.1346, rel=0.04)  # The speed that seed 101 draws.
    assert summary(tmp_path / "run")["perturbations"] == {}
    assert refused.returncode == 2 and "give them to `emulate`" in refused.stderr

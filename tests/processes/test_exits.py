"""`sys.exit` in a device's code."""

import sys
import threading

import pytest

import bbd_mpi as bbd
from bbd_mpi.runtime.realtime import Watchdog
from tests.launching import run_cli, summary
from tests.own.editing import edit

STEP = "        state.cycle += 1\n"
SCORE = '    bumps = run["probes/bump"]\n'
LENGTHS = ("--train", 300, "--test", 10, "--no-report")


def exiting(device, place, statement):
    indent = place[: -len(place.lstrip())]
    edit(device / "device.py", place, f"{place}{indent}{statement}\n")
    return next(
        number
        for number, line in enumerate((device / "device.py").read_text().splitlines(), 1)
        if statement in line
    )


def test_an_exit_with_0_fails_a_job_which_can_then_be_resumed(device, tmp_path):
    line = exiting(device, STEP, "if state.cycle == 250: exit(0)")
    out = tmp_path / "run"
    words = ("run", device, *LENGTHS, "--checkpoint-every", 100, "--out", out)
    done = run_cli(*words, ranks=2, check=False)
    (message,) = [said for said in done.stderr.splitlines() if said.startswith("bbd-mpi: ")]
    assert done.returncode not in (0, 2) and "Traceback" not in done.stderr
    assert message.endswith(f"device.py, line {line}: the device's code called sys.exit(0).")
    assert (summary(out)["status"], summary(out)["cycles"]) == ("failed", 249)
    assert bbd.resume(out, cycles=240).cycles == 240


@pytest.mark.parametrize(
    ("place", "argument"),
    [
        ("import math\n", "'no sensor'"),
        ("        self.brain = brain\n", "0"),
        (STEP, "3"),
        (SCORE, "0"),
    ],
)
def test_an_exit_at_any_moment_is_an_error_of_the_program(place, argument, device, tmp_path):
    exiting(device, place, f"raise SystemExit({argument})")
    with pytest.raises(bbd.RunError, match=rf"(sys\.exit|SystemExit)\({argument}\)"):
        bbd.run(device, tmp_path / "run", train=20, test=5)
    if place == SCORE:
        assert summary(tmp_path / "run")["status"] == "finished"


def test_a_body_that_exits_again_when_it_is_halted_costs_no_summary(device, tmp_path):
    class Broken:
        def step(self, command):
            sys.exit("no wheels")

        def halt(self):
            sys.exit("no brakes")

    with pytest.raises(bbd.RunError, match="no wheels"):
        bbd.run(device, tmp_path / "run", body=Broken())
    assert summary(tmp_path / "run")["status"] == "failed"


def test_the_watchdog_outlives_a_body_that_exits_when_it_is_halted():
    given_up = threading.Event()
    with Watchdog(period=0.01, timeout=0, halt=sys.exit, give_up=lambda _: given_up.set()):
        assert given_up.wait(30)


def test_an_exit_without_an_argument_as_a_device_loads_is_not_taken_for_help(device):
    exiting(device, "import math\n", "raise SystemExit")
    done = run_cli("describe", device, check=False)
    assert (done.returncode, done.stderr.count("\n"), "sys.exit()" in done.stderr) == (1, 1, True)

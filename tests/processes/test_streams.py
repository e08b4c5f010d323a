"""Closed and broken stdin, stdout and stderr."""

import os
import sys

import pytest

from tests.launching import MODULE, run_cli, start_cli, summary
from tests.needs import need
from tests.own.editing import edit

ACT = "        from_left, from_right = self.turn.tolist()\n"
LENGTHS = ("--train", 300, "--test", 10, "--no-report")


def redirected(redirections, program=MODULE):
    return ("sh", "-c", f'exec "$@" {redirections}', "sh", *program)


@pytest.fixture
def unread():
    """A pipe whose reader has gone, as after `| head`."""
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.fixture
def full():
    need(os.path.exists("/dev/full"), "needs /dev/full")  # noqa: PTH110


@pytest.mark.parametrize("face", ["command", "program"])
def test_what_a_library_writes_to_a_closed_descriptor_reaches_no_file(face, device, tmp_path):
    noise = "        for number in (1, 2):\n            os.write(number, b'NOISE')\n"
    edit(device / "device.py", ACT, ACT + noise)
    edit(device / "device.py", "import math\n", "import math\nimport os\n")
    out = tmp_path / "run"
    if face == "command":
        run_cli("run", device, *LENGTHS, "--out", out, program=redirected("<&- >&- 2>&-"))
    else:
        script = "import sys, bbd_mpi; bbd_mpi.run(*sys.argv[1:], train=300, test=10)"
        run_cli(device, out, program=redirected("<&- >&- 2>&-", (sys.executable, "-c", script)))
    assert summary(out)["status"] == "finished"
    assert not [file for file in out.glob("*.*") if b"NOISE" in file.read_bytes()]


def test_a_run_that_prints_outlives_its_reader_and_a_full_device(device, unread, full, tmp_path):
    edit(device / "device.py", ACT, ACT + "        print('turning', flush=True)\n")
    words = ("run", device, *LENGTHS, "--out", tmp_path / "run")
    run_cli(*words, program=redirected(">/dev/full"), stderr=unread)
    assert summary(tmp_path / "run")["status"] == "finished"


def test_output_that_nobody_reads_is_dropped_but_a_full_device_is_a_failure(unread, full):
    assert run_cli("--help", stdout=unread).stderr == ""
    done = run_cli("--help", program=redirected(">/dev/full"), check=False)
    assert done.returncode == 1
    assert done.stderr == "bbd-mpi: stdout cannot be written: No space left on device.\n"


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_bad_input_keeps_its_status_and_stays_off_stdout(redirection, full):
    done = run_cli("nonsense", program=redirected(redirection), check=False)
    assert (done.returncode, done.stdout) == (2, "")


def test_progress_is_left_out_while_its_reader_has_paused():
    script = """
import contextlib, os, time
from bbd_mpi.cli.progress import RunProgress
os.set_blocking(2, False)
with contextlib.suppress(BlockingIOError):
    while True:
        os.write(2, bytes(4096))
os.set_blocking(2, True)
progress, clock = RunProgress(), time.monotonic
for cycle in range(3):
    time.monotonic = lambda: clock() + 60 * cycle
    progress.show("train", cycle, 10)
"""
    with start_cli(program=(sys.executable, "-c", script)) as process:
        assert process.wait(timeout=60) == 0

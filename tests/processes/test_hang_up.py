"""SIGHUP, as when an ssh session closes."""

import fcntl
import os
import signal
import sys
import termios

from tests.launching import MODULE, progress, start_cli, wait_for
from tests.processes.hang_ups import assert_saved, with_hang_ups

ENDLESS = ("--train", 10**7, "--no-report")


def test_a_run_whose_terminal_closes_is_saved(device, tmp_path):
    def take_terminal():
        with_hang_ups()
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)

    out, (window, terminal) = tmp_path / "run", os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with start_cli(
        "run", device, *ENDLESS, "--out", out, preexec_fn=take_terminal, **streams
    ) as run:
        os.close(terminal)
        wait_for(lambda: progress(out)["cycle"] > 0)
        os.close(window)
        assert run.wait(timeout=60) == 128 + signal.SIGHUP
    assert_saved(out)


def test_a_programs_run_is_saved_before_the_hang_up_ends_it(device, tmp_path):
    out, script = tmp_path / "run", "import sys, bbd_mpi; bbd_mpi.run(*sys.argv[1:], train=10**7)"
    program = (sys.executable, "-c", script)
    with start_cli(device, out, program=program, preexec_fn=with_hang_ups) as run:
        wait_for(lambda: progress(out)["cycle"] > 0)
        run.send_signal(signal.SIGHUP)
        assert run.wait(timeout=60) == -signal.SIGHUP
    assert_saved(out)


def test_under_nohup_a_hang_up_is_ignored(device, tmp_path):
    out = tmp_path / "run"
    with start_cli("run", device, *ENDLESS, "--out", out, program=("nohup", *MODULE)) as run:
        wait_for(lambda: progress(out)["cycle"] > 0)
        run.send_signal(signal.SIGHUP)
        run.terminate()  # Only the first signal that a run notes sets its status.
        assert run.wait(timeout=60) == 128 + signal.SIGTERM

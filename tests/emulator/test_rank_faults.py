"""Ranks are stopped, killed and interrupted while they drive the emulated robot."""

import os
import signal
import time

import pytest

from tests.emulator.rig import emulated
from tests.launching import descendants, is_alive, rank_pids, start_cli, summary, wait_for

WATCHDOG = 3
LAUNCHER = None


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    """One robot outlives all these jobs, so each job is also a host that has restarted."""
    with emulated(tmp_path_factory.mktemp("robot"), "darwin8") as robot:
        yield robot


def upset(robot, out, rank, number):
    """Signal one process of a driving job, check that all ends safely, and return how it ended."""
    arguments = ("--out", out, "--watchdog", WATCHDOG, "--no-report")
    with start_cli("darwin8", *robot.options, *arguments, ranks=3) as job:
        robot.wait_until_rolling(job)
        everyone = descendants(job.pid)
        assert len(everyone) >= 3
        os.kill(job.pid if rank is LAUNCHER else rank_pids(job)[rank], number)
        signalled = time.time()
        _, complaints = job.communicate(timeout=30)
        wait_for(lambda: not any(map(is_alive, everyone)), timeout=10)
    # Sooner than the watchdog's limit: the wheels stop first, and the job ends afterwards.
    assert robot.stopped_at() - signalled < WATCHDOG - 1
    assert "Traceback" not in complaints
    return job.returncode, complaints


@pytest.mark.parametrize("rank", [0, 2])
def test_a_stopped_rank_stops_the_wheels_and_is_named(robot, tmp_path, rank):
    status, complaints = upset(robot, tmp_path / "run", rank, signal.SIGSTOP)
    assert status not in (0, 2)
    assert f"bbd-mpi: rank {rank}" in complaints


@pytest.mark.parametrize("rank", [0, 1])
def test_a_killed_rank_leaves_the_wheels_stopped(robot, tmp_path, rank):
    status, _ = upset(robot, tmp_path / "run", rank, signal.SIGKILL)
    assert status not in (0, 2)


def test_ctrl_c_with_the_modem_and_camera_threads_live_saves_the_run(robot, tmp_path):
    status, _ = upset(robot, tmp_path / "run", LAUNCHER, signal.SIGINT)
    assert status not in (0, 2)
    assert summary(tmp_path / "run")["status"] == "interrupted"

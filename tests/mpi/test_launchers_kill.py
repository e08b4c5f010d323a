"""mpirun kills what it started, after a hang-up or a Ctrl-C, and the run is saved all the same."""

import contextlib
import os
import signal
import sys

import pytest

from tests.launching import (
    descendants,
    is_alive,
    is_open_mpi,
    progress,
    rank_pids,
    start_cli,
    wait_for,
)
from tests.processes.hang_ups import assert_saved, with_hang_ups
from tests.sweeps.parts import ENDLESS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the wrappers")

SLOW_TO_STOP = """
import sys, time
def delay(event, arguments):
    if event == "import" and arguments[0] == "bbd_mpi.runtime.loop":
        from bbd_mpi.mpi.supervision import is_orphan
        from bbd_mpi.runtime.coordinator import Coordinator
        def late(self, reuse, stop=Coordinator.stop):
            while not is_orphan():
                time.sleep(0.02)
            time.sleep(1.5)
            return stop(self, reuse)
        Coordinator.stop = late
sys.addaudithook(delay)
"""
"""Rank 0 asks for the workers' state only well after the kill, as with a very large brain."""


@contextlib.contextmanager
def running(folder, *options, ranks=2, **how):
    """Yield a job that is under way. Afterwards none of its processes may be left."""
    words = (*ENDLESS, "--out", folder, *options)
    with start_cli(*words, ranks=ranks, preexec_fn=with_hang_ups, **how) as job:
        wait_for(lambda: progress(folder)["cycle"] > 0)
        processes = descendants(job.pid)
        try:
            yield job
            job.wait(timeout=60)
            wait_for(lambda: not any(map(is_alive, processes)), timeout=30)
        finally:
            for pid in filter(is_alive, processes):
                os.kill(pid, signal.SIGKILL)


def test_a_checkpoint_that_is_gathered_long_after_mpirun_has_gone_is_saved(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SLOW_TO_STOP)
    with running(tmp_path / "run", env={"PYTHONPATH": str(tmp_path)}) as job:
        job.send_signal(signal.SIGINT if is_open_mpi() else signal.SIGHUP)
    assert_saved(tmp_path / "run")


def test_even_the_only_rank_of_an_mpirun_that_is_killed_saves_and_ends(tmp_path):
    with running(tmp_path, ranks=1) as job:
        job.kill()
    assert_saved(tmp_path)


def test_a_hang_up_of_one_worker_saves_the_run(tmp_path):
    with running(tmp_path) as job:
        os.kill(rank_pids(job)[1], signal.SIGHUP)
    assert_saved(tmp_path)


def test_ranks_that_have_lost_one_do_not_linger_until_the_watchdog_acts(tmp_path):
    with running(tmp_path, "--watchdog", 600) as job:
        os.kill(rank_pids(job)[1], signal.SIGKILL)
    assert job.returncode != 0

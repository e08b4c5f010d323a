"""Real faults in a running job. The time limits here only keep a broken job from hanging."""

import contextlib
import os
import signal
import sys
import time

import h5py
import pytest

from tests.launching import (
    BIN,
    is_alive,
    is_open_mpi,
    progress,
    rank_pids,
    run_cli,
    start_cli,
    summary,
    wait_for,
)
from tests.runs import ENDLESS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ranks are found through /proc")

SABOTAGE = """
import os, time
if (os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK", "0")) == "{rank}":
    from bbd_mpi.engine.brain import Brain
    step = Brain.start_step
    def faulty(self, cycle):
        if cycle == {cycle}:
            {fault}
        step(self, cycle)
    Brain.start_step, Brain.as_chain = faulty, lambda self: None
"""


def sabotaged(tmp_path, rank, cycle, fault):
    (tmp_path / "sitecustomize.py").write_text(SABOTAGE.format(rank=rank, cycle=cycle, fault=fault))
    return {"PYTHONPATH": str(tmp_path)}


@contextlib.contextmanager
def running(folder, *options, ranks=4):
    """Yield a job that is under way. When it has ended, none of its ranks may be left."""
    with start_cli(*ENDLESS, "--out", folder, *options, ranks=ranks) as job:
        wait_for(lambda: progress(folder)["cycle"] > 0)
        pids = rank_pids(job)
        yield job, pids
        wait_for(lambda: not any(map(is_alive, pids.values())), timeout=10)


@pytest.mark.parametrize("no_shared_memory", ["", "1"])
def test_a_stopped_worker_is_named_with_its_areas_and_its_neighbours_are_not(
    no_shared_memory, tmp_path, monkeypatch
):
    monkeypatch.setenv("BBD_MPI_NO_SHARED_MEMORY", no_shared_memory)
    with running(tmp_path, "--watchdog", 3) as (job, pids):
        os.kill(pids[2], signal.SIGSTOP)
        _, errors = job.communicate(timeout=60)
    assert job.returncode not in (0, 2)
    assert "rank 2 (V2-" in errors and "rank 1" not in errors and "rank 3" not in errors
    result = summary(tmp_path)
    assert (result["status"], result["state_digest"]) == ("failed", None)
    with h5py.File(tmp_path / "run.h5") as file:
        assert len(file["cycle"]) == result["cycles"] > 0


def test_the_workers_end_the_job_when_rank_0_stops(tmp_path):
    with running(tmp_path, "--watchdog", 2) as (job, pids):
        os.kill(pids[0], signal.SIGSTOP)
        _, errors = job.communicate(timeout=60)
    assert job.returncode not in (0, 2) and "rank 0 (the body" in errors


def test_a_killed_worker_ends_the_job_and_the_run_resumes(tmp_path):
    with running(tmp_path, "--checkpoint-every", 20) as (job, pids):
        saved = wait_for(lambda: progress(tmp_path)["checkpoint_cycle"])
        os.kill(pids[1], signal.SIGKILL)
        job.communicate(timeout=60)
    assert job.returncode != 0
    run_cli("resume", tmp_path, "--cycles", 0, "--no-report")
    assert summary(tmp_path)["cycles"] >= saved


@pytest.mark.parametrize(("rank", "cycle"), [(0, 9), (2, 9), (2, 0)])
def test_an_exception_ends_the_job_with_its_rank_and_cause(rank, cycle, tmp_path):
    env = sabotaged(tmp_path, rank, cycle, "raise ValueError('the cause')")
    result = run_cli(
        *ENDLESS,
        "--out",
        tmp_path / "run",
        program=[BIN / "bbd-mpi"],
        ranks=3,
        env=env,
        check=False,
    )
    (message,) = [line for line in result.stderr.splitlines() if line.startswith("bbd-mpi:")]
    assert result.returncode not in (0, 2)
    assert f"rank {rank} " in message and "ValueError: the cause" in message


def test_a_single_rank_that_hangs_is_ended(tmp_path):
    env = sabotaged(tmp_path, 0, 9, "time.sleep(1000)")
    result = run_cli(*ENDLESS, "--out", tmp_path / "run", "--watchdog", 1, env=env, check=False)
    assert result.returncode == 1 and "rank 0 (the body" in result.stderr


@pytest.mark.parametrize("no_shared_memory", ["", "1"])
def test_an_overrun_is_charged_to_the_late_rank(no_shared_memory, tmp_path, monkeypatch):
    monkeypatch.setenv("BBD_MPI_NO_SHARED_MEMORY", no_shared_memory)
    env, folder = sabotaged(tmp_path, 2, 9, "time.sleep(1)"), tmp_path / "run"
    run_cli(*ENDLESS, "--out", folder, "--realtime", "--cycles", 15, ranks=4, env=env)
    assert summary(folder)["overruns_by_rank"]["2"] >= 1
    with h5py.File(folder / "run.h5") as file:
        assert file["timing/slack"][9] < -800 and file["timing/compute"][9] > 999
        assert file["timing/slowest_rank"][9] == 2


@pytest.mark.parametrize(
    ("number", "receiver"), [(signal.SIGINT, None), (signal.SIGTERM, None), (signal.SIGUSR1, 2)]
)
def test_a_signal_to_the_launcher_or_one_rank_saves_the_last_cycle(number, receiver, tmp_path):
    with running(tmp_path, ranks=3) as (job, pids):
        os.kill(pids.get(receiver, job.pid), number)
        _, errors = job.communicate(timeout=60)
    result = summary(tmp_path)
    expected = 1 if receiver is None and is_open_mpi() else 128 + number
    assert job.returncode == expected and "Traceback" not in errors
    assert result["status"] == "interrupted"
    assert progress(tmp_path)["checkpoint_cycle"] == result["cycles"] > 0


def test_suspending_the_whole_job_does_not_trip_the_watchdog(tmp_path):
    with running(tmp_path, "--watchdog", 3, ranks=3) as (job, pids):
        for number, pause in ((signal.SIGSTOP, 6), (signal.SIGCONT, 0)):
            for pid in pids.values():
                os.kill(pid, number)
            time.sleep(pause)
        reached = progress(tmp_path)["cycle"]
        wait_for(lambda: progress(tmp_path)["cycle"] > reached + 100, timeout=60)
        job.terminate()
        job.communicate(timeout=60)
    assert summary(tmp_path)["status"] == "interrupted"

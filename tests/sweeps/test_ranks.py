"""A sweep under mpirun."""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.launching import (
    descendants,
    is_alive,
    progress,
    rank_pids,
    run_cli,
    start_cli,
    summary,
    wait_for,
)
from tests.needs import need, need_program, need_root
from tests.sweeps.parts import QUICK, rows, statuses

MIXED = ("sweep", "darwin9", "--seeds", "1-2", "--vary", "train=20,1000000", "--test", 20)
LONG = ("train=1000000_seed=1", "train=1000000_seed=2")
IMPATIENT = (
    sys.executable,
    "-c",
    "from bbd_mpi.cli.main import main; from bbd_mpi.mpi import pool;"
    "pool.SILENCE_SECONDS = 4; raise SystemExit(main())",
)


@contextlib.contextmanager
def halfway(folder, ranks=2, **options):
    """Yield a job whose two short subjects have finished, and whose two long ones are running."""
    need(sys.platform == "linux", "needs /proc")
    with start_cli(*MIXED, "--no-report", "--out", folder, ranks=ranks, **options) as job:
        wait_for(lambda: statuses(folder).count("finished") == 2)
        wait_for(lambda: all(progress(folder / name)["cycle"] > 0 for name in LONG))
        everyone = descendants(job.pid)
        try:
            yield job
            wait_for(lambda: not any(map(is_alive, everyone)), 60)
        finally:
            for pid in filter(is_alive, everyone):
                os.kill(pid, signal.SIGKILL)


def assert_nothing_is_lost(folder):
    assert statuses(folder) == ["finished", "finished", "unfinished", "unfinished"]
    for name in LONG:
        assert summary(folder / name)["status"] == "interrupted"
        assert progress(folder / name)["checkpoint_cycle"] == summary(folder / name)["cycles"] > 0


def processor_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def test_a_failing_subject_costs_only_itself_and_rows_equal_those_of_one_process(tmp_path):
    sweep, here, on_ranks = ("sweep", *QUICK, "--seeds", "1-3"), tmp_path / "a", tmp_path / "b"
    run_cli(*sweep, "--out", here)
    on_ranks.mkdir()
    (on_ranks / "seed=2").write_text("in the way")
    done = run_cli(*sweep, "--out", on_ranks, ranks=2, check=False)
    assert (done.returncode, statuses(on_ranks)) == (1, ["finished", "failed", "finished"])
    assert "not a folder" in rows(on_ranks)[1]["error"]

    (on_ranks / "seed=2").unlink()
    assert "2 already finished" in run_cli(*sweep, "--out", on_ranks, ranks=2).stderr
    assert rows(on_ranks) == rows(here)
    assert len({row["state_digest"] for row in rows(here)}) == 3


def test_idle_ranks_rest_and_a_signal_to_one_rank_checkpoints_every_subject(tmp_path):
    with halfway(tmp_path, ranks=4) as job:
        ranks = rank_pids(job)
        assert sorted(len(descendants(pid)) for pid in ranks.values()) == [0, 0, 1, 1]
        before, began = sum(map(processor_seconds, ranks.values())), time.monotonic()
        time.sleep(1.5)
        used = sum(map(processor_seconds, ranks.values())) - before
        assert used < 0.25 * (time.monotonic() - began)  # One spinning rank would take far more.
        os.kill(ranks[3], signal.SIGUSR1)
        assert job.wait(timeout=90) == 128 + signal.SIGUSR1
    assert_nothing_is_lost(tmp_path)
    assert (tmp_path / "report.html").exists()


def test_a_killed_rank_ends_the_job_and_the_sweep_goes_on_without_mpirun(tmp_path):
    with halfway(tmp_path) as job:
        os.kill(rank_pids(job)[1], signal.SIGKILL)
        assert job.wait(timeout=90) != 0
    assert_nothing_is_lost(tmp_path)
    reached = summary(tmp_path / LONG[0])["cycles"]
    with start_cli(*MIXED, "--no-report", "--jobs", 1, "--out", tmp_path) as again:
        assert "2 already finished" in again.stderr.readline()
        wait_for(lambda: progress(tmp_path / LONG[0])["cycle"] != reached)
        assert progress(tmp_path / LONG[0])["checkpoint_cycle"] >= reached
        again.terminate()
        again.wait(timeout=90)


@pytest.mark.parametrize("rank", [0, 1])
def test_a_silent_rank_is_named_and_ends_the_job(rank, tmp_path):
    with halfway(tmp_path, program=IMPATIENT) as job:
        os.kill(rank_pids(job)[rank], signal.SIGSTOP)
        _, complaint = job.communicate(timeout=90)
    assert job.returncode != 0
    assert f"rank {rank} was silent for 4 s" in complaint
    assert_nothing_is_lost(tmp_path)


def test_a_rank_with_another_disk_at_the_same_path_is_refused(tmp_path):
    need_root()
    unshare = need_program("unshare", package="util-linux")
    script = f"""
        [ "$PMI_RANK$OMPI_COMM_WORLD_RANK" = 2 ] || exec "$@"
        exec {unshare} --mount sh -c 'mount -t tmpfs none "$0" && exec "$@"' "$0" "$@"
    """
    program = ("sh", "-c", script, tmp_path, sys.executable, "-m", "bbd_mpi")
    done = run_cli(
        "sweep", *QUICK, "--out", tmp_path / "out", ranks=3, program=program, check=False
    )
    assert done.returncode == 2
    assert "needs a shared file system, but rank 2 on" in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_mpi_without_threads_is_refused(tmp_path):
    single = {"MPI4PY_RC_THREAD_LEVEL": "single"}
    done = run_cli("sweep", *QUICK, cwd=tmp_path, ranks=2, env=single, check=False)
    assert (done.returncode, "MPI_THREAD_MULTIPLE" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())

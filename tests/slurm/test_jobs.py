"""Single runs on a real SLURM: slurm/subject.sbatch, and srun by hand."""

import os
import shlex
import subprocess

import pytest

from tests.launching import MODULE, progress, run_cli, summary, wait_for
from tests.needs import need_program
from tests.slurm.private import AWKWARD, CONTROL, SUBJECT
from tests.sweeps.parts import ENDLESS, QUICK


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    run_cli(*QUICK, "--out", folder)
    return summary(folder)["state_digest"]


def passes(folder, cycle):
    wait_for(lambda: progress(folder)["cycle"] > cycle)


def test_twelve_ranks_give_the_bits_of_one(slurm, digest, tmp_path):
    job = slurm.sbatch(SUBJECT, *QUICK, cwd=tmp_path)
    assert slurm.ended(job) == ("COMPLETED", 0)
    done = summary(tmp_path / "runs" / f"job-{job}")
    assert (done["ranks"], done["state_digest"]) == (12, digest)


@pytest.mark.parametrize("cause", ["time", "main", "grace"])
def test_a_requeued_job_goes_on_with_the_bits_of_an_unbroken_run(cause, slurm, tmp_path):
    out, partition = tmp_path / AWKWARD, "main" if cause == "time" else cause
    slowly = (*ENDLESS, "--realtime", "--watchdog", 60, "--out", AWKWARD)
    job = slurm.sbatch("-n2", "-p", partition, SUBJECT, *slowly, cwd=tmp_path)
    passes(out, 0)
    if cause == "time":
        slurm.run("scontrol", "update", f"job={job}", "TimeLimit=2")  # SLURM looks every 30 s.
    else:
        slurm.sbatch("-n12", "-p", "urgent", "--wrap=true", cwd=tmp_path)
    slurm.requeued(job)
    first = summary(out)
    assert first["status"] == "interrupted"

    slurm.run("scontrol", "update", f"job={job}", "TimeLimit=60")
    slurm.hurry(job)
    passes(out, first["cycles"])
    assert progress(out)["checkpoint_cycle"] >= first["cycles"] > 0
    slurm.run("scancel", job)
    assert slurm.ended(job) == ("CANCELLED", 1)
    second = summary(out)
    assert not (out / "report.html").exists()
    run_cli(*ENDLESS, "--cycles", second["cycles"], "--out", tmp_path / "unbroken")
    assert second["state_digest"] == summary(tmp_path / "unbroken")["state_digest"]


def test_a_warning_while_modules_load_requeues_a_job_that_then_begins(slurm, digest, tmp_path):
    script, place = tmp_path / "job.sbatch", "# Load your cluster's modules here."
    script.write_text(
        SUBJECT.read_text().replace(place, "((SLURM_RESTART_COUNT)) || kill -USR1 $$")
    )
    job = slurm.sbatch("-n1", script, *QUICK, "--out", "run", cwd=tmp_path)
    slurm.requeued(job)
    assert not (tmp_path / "run").exists()
    slurm.hurry(job)
    assert slurm.ended(job) == ("COMPLETED", 1)
    assert summary(tmp_path / "run")["state_digest"] == digest


def test_a_job_that_fails_is_not_requeued(slurm, tmp_path):
    job = slurm.sbatch("-n2", SUBJECT, *QUICK, "--seed", "x", cwd=tmp_path)
    assert slurm.ended(job) == ("FAILED", 0)


def test_a_plain_srun_is_refused_once_with_the_remedy_and_writes_nothing(slurm, tmp_path):
    done = slurm.run("srun", "-n3", *MODULE, *QUICK, cwd=tmp_path, check=False)
    (complaint,) = [line for line in done.stderr.splitlines() if line.startswith("bbd-mpi: ")]
    assert done.returncode == 2
    assert "--mpi=pmi2" in complaint
    assert "mpirun" in complaint
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("launcher", "ranks"),
    [((), 1), (("srun", "-n1"), 1), (("srun", "--mpi=pmi2"), 2), (("mpirun", "-n", 2), 2)],
)
def test_a_deliberate_launch_in_an_allocation_runs(launcher, ranks, slurm, digest, tmp_path):
    script = tmp_path / "job.sbatch"
    script.write_text('#!/bin/sh\nexec "$@"\n')
    job = slurm.sbatch("-n2", script, *launcher, *MODULE, *QUICK, "--out=run", cwd=tmp_path)
    assert slurm.ended(job) == ("COMPLETED", 0)
    done = summary(tmp_path / "run")
    assert (done["ranks"], done["state_digest"]) == (ranks, digest)


@pytest.mark.parametrize("mpi", ["none", "pmi2"])
def test_a_command_in_an_interactive_shell_runs_alone(mpi, slurm, tmp_path):
    window, terminal = os.openpty()
    os.write(window, f"{shlex.join(MODULE)} darwin9 --seed x 2>said; exit 0\n".encode())
    shell = ("srun", "-n3", f"--mpi={mpi}", "--pty", "bash", "--norc")
    env, streams = slurm.env | {"HISTFILE": os.devnull}, {"stdin": terminal, "stdout": terminal}
    try:
        subprocess.run(shell, cwd=tmp_path, env=env, check=True, timeout=60, **streams)
    finally:
        os.close(window)
        os.close(terminal)
    assert (tmp_path / "said").read_text().startswith("bbd-mpi: --seed")


def test_the_private_slurm_listens_on_loopback_only_and_is_not_started_twice(slurm):
    sockets = subprocess.check_output([need_program("ss", package="iproute2"), "-Hltnp"], text=True)
    for daemon in ("slurmctld", "slurmd"):
        pid = (slurm.folder / f"{daemon}.pid").read_text().strip()
        (line,) = [line for line in sockets.splitlines() if f"pid={pid}," in line]
        assert line.split()[3].startswith("127.")
    assert "not empty" in slurm.run(CONTROL, "start", slurm.folder, check=False).stderr

"""`sweep --slurm` on a real SLURM."""

import re

import pytest

from tests.launching import BIN, progress, run_cli, summary, wait_for
from tests.pages import Page
from tests.slurm.private import AWKWARD, SWEEP
from tests.sweeps.parts import ENDLESS, QUICK, contents, rows, statuses

THREE = (*QUICK, "--seeds", "1-3")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The rows of the same sweep in one process."""
    folder = tmp_path_factory.mktemp("alone")
    run_cli("sweep", *THREE, "--out", folder)
    return rows(folder)


def array_of(submitted):
    return re.search(r"job array (\d+)", submitted.stdout)[1]


def test_the_report_names_a_failed_task_and_rows_equal_those_of_one_process(
    slurm, expected, tmp_path
):
    out = tmp_path / AWKWARD
    out.mkdir()
    (out / "seed=2").write_text("in the way")
    chosen = ("--partition", "grace", "--account", "our lab", "--time", "1:30:00", "--ranks", 2)
    done = slurm.cli(
        "sweep", *THREE, "--slurm", *chosen, "--out", out, env={"SBATCH_PARTITION": "urgent"}
    )
    first, second = re.search(r"job array (\d+) (\d+)\n", done.stdout).groups()
    asked = slurm.run("squeue", "-h", "-t", "all", "-j", second, "-o", "%P|%a|%l|%C").stdout
    assert asked == "grace|our lab|1:30:00|2\n"
    slurm.drain()

    assert statuses(out) == ["finished", "failed", "finished"]
    assert summary(out / "seed=3")["ranks"] == 2
    assert f"seed=2 (task {first}_1) failed: --out:" in (out / "logs/report.log").read_text()
    shown = Page((out / "report.html").read_bytes()).rows("Subjects that did not finish")
    assert "not a folder" in shown["seed=2"]["Why"]
    assert (out / "logs" / f"slurm-{first}_1.out").exists()

    (out / "seed=2").unlink()
    assert "2 already finished" in slurm.cli("sweep", *THREE, "--out", out).stderr
    assert rows(out) == expected
    assert "3 of 3 finished" in slurm.cli("sweep", *THREE, "--slurm", "--out", out).stdout
    assert not slurm.jobs()


def test_a_task_that_is_warned_as_it_starts_is_requeued_alone_and_the_report_waits(
    slurm, expected, tmp_path
):
    srun = tmp_path / "srun"
    srun.write_text(
        "#!/bin/bash\n"
        # The last task's own id is the whole array's, so a careless requeue would take both.
        "while ((SLURM_ARRAY_TASK_ID == 1 && !SLURM_RESTART_COUNT)) && kill -USR1 $PPID; do\n"
        "    sleep 1\n"
        "done\n"
        'PATH=${PATH#*:} exec srun "$@"\n'
    )
    srun.chmod(0o755)
    out, path = tmp_path / "new\nline \\ %A", {"PATH": f"{tmp_path}:{slurm.env['PATH']}"}
    array = array_of(slurm.cli("sweep", *QUICK, "--seeds=1-2", "--slurm", "--out", out, env=path))
    slurm.requeued(f"{array}_1")
    assert slurm.ended(f"{array}_0") == ("COMPLETED", 0)
    slurm.cli("report", out)
    assert statuses(out) == ["finished", "unfinished"]
    assert not (out / "logs/report.log").exists()
    slurm.hurry(f"{array}_1")
    slurm.drain()
    assert rows(out) == expected[:2]


def test_a_queued_sweep_is_not_begun_twice_and_scancel_checkpoints_and_ends_it(slurm, tmp_path):
    sweep = ("sweep", *ENDLESS, "--seeds", "1-2", "--jobs", 1, "--out", tmp_path)
    array = array_of(slurm.cli(*sweep, "--slurm"))
    wait_for(lambda: progress(tmp_path / "seed=1")["cycle"] > 0)
    for way in ([], ["--slurm"]):
        refused = slurm.cli(*sweep, *way, check=False)
        assert (refused.returncode, refused.stderr.endswith(f"scancel {array}\n")) == (2, True)
    slurm.run("scancel", array)
    assert slurm.ended(f"{array}_0") == ("CANCELLED", 0)
    slurm.drain()
    assert summary(tmp_path / "seed=1")["status"] == "interrupted"
    running, waiting = (row["error"] for row in rows(tmp_path))
    assert (running, "cancelled before it began" in waiting) == ("ended by signal 15.", True)


def test_a_sites_options_and_mpi_settings_reach_the_jobs_and_its_python_files_do_not(
    slurm, expected, tmp_path
):
    (tmp_path / "numpy.py").write_text("raise SystemExit('imported from the working folder')")
    srun = tmp_path / "srun"
    srun.write_text(
        "#!/bin/bash\n"
        'PATH=${PATH#*:} exec srun "${@:1:2}" /bin/sh -c \'env >seen; exec "$@"\' sh "${@:3}"\n'
    )
    srun.chmod(0o755)
    site = {"SBATCH_EXPORT": "NONE", "OMPI_MCA_pml": "ob1", "PMIX_MCA_gds": "hash"}
    chosen = ("--sbatch", "mem=900M", "--sbatch", f"comment={AWKWARD}", "--sbatch=--job-name=mine")
    slurm.cli(
        *("sweep", *QUICK, "--seeds", 1, "--slurm", *chosen, "--out", "out"),
        program=[BIN / "bbd-mpi"],
        env=site | {"PATH": f"{tmp_path}:{slurm.env['PATH']}"},
        cwd=tmp_path,
    )
    slurm.drain()
    asked = slurm.run("squeue", "-h", "-t", "all", "-n", "mine,mine-report", "-o", "%m|%k").stdout
    assert asked == f"900M|{AWKWARD}\n" * 2
    assert {"OMPI_MCA_pml=ob1", "PMIX_MCA_gds=hash"} <= {*(tmp_path / "seen").read_text().split()}
    assert rows(tmp_path / "out") == expected[:1]


def test_a_partition_that_slurm_refuses_leaves_nothing(slurm, tmp_path):
    done = slurm.cli("sweep", *QUICK, "--slurm", "--partition", "nope", cwd=tmp_path, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "nope" in done.stderr
    assert not list(tmp_path.iterdir())


def test_sbatch_reads_the_printed_script_as_it_is_meant(slurm, tmp_path):
    out = tmp_path / AWKWARD
    dry = ("sweep", *QUICK, "--slurm", "--dry-run", "--account", 'a "b" \\c #d', "--out", out)
    array = slurm.cli(*dry).stdout.split("\n#!")[0]
    assert not contents(tmp_path)
    job = slurm.run("sbatch", "--parsable", "--hold", input=array, stdin=None).stdout.strip()
    read = slurm.run("squeue", "-h", "-j", job, "-O", "Account:0|,StdOut:0").stdout
    assert read == f'a "b" \\c #d|{str(out).replace("%", "%%")}/logs/slurm-%A_%a.out\n'


def test_the_batch_script_for_a_sweep_gives_the_same_rows(slurm, expected, tmp_path):
    job = slurm.sbatch("--ntasks=3", SWEEP, *THREE, "--out", AWKWARD, cwd=tmp_path)
    assert slurm.ended(job) == ("COMPLETED", 0)
    assert "3 at a time, one a rank" in (tmp_path / f"slurm-{job}.out").read_text()
    assert rows(tmp_path / AWKWARD) == expected


def test_the_batch_script_for_a_sweep_is_requeued_and_goes_on(slurm, tmp_path):
    job = slurm.sbatch("--ntasks=2", SWEEP, *ENDLESS, "--seeds=1-2", "--out=.", cwd=tmp_path)
    subjects = [tmp_path / "seed=1", tmp_path / "seed=2"]
    wait_for(lambda: all(progress(folder)["cycle"] > 0 for folder in subjects))
    slurm.run("scancel", "--batch", "--signal=USR1", job)
    slurm.requeued(job)
    reached = {folder: summary(folder)["cycles"] for folder in subjects}
    slurm.hurry(job)
    for folder, cycle in reached.items():
        wait_for(lambda folder=folder, cycle=cycle: progress(folder)["cycle"] != cycle)
        assert progress(folder)["checkpoint_cycle"] >= cycle > 0

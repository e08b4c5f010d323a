"""What `sweep --slurm` writes and refuses. These need no SLURM, and never reach one."""

import os
import shutil
import subprocess

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.storage import checkpoint
from bbd_mpi.sweeps.slurm.queue import submit
from bbd_mpi.sweeps.slurm.scripts import SlurmRequest, for_shell, read_options, seconds_in
from tests.launching import ROOT, run_cli
from tests.needs import need_program
from tests.slurm.private import AWKWARD, CONTROL, SUBJECT, SWEEP
from tests.slurm.stand_ins import calls, stand_in
from tests.sweeps.parts import QUICK

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.binary().map(
    lambda raw: os.fsdecode(raw.replace(b"\0", b""))
)


def sweep(commands, cwd, *words):
    return run_cli("sweep", *QUICK, *words, env={"PATH": str(commands)}, cwd=cwd, check=False)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(TEXT, min_size=1))
@example([AWKWARD, "", "~", "*", "a\n#SBATCH -N9", "\\", "'", "\r\n", "\x017", "[1, 2]", "{a,b}"])
def test_any_words_reach_the_program_as_they_are_and_stay_on_one_line(words):
    line = " ".join(map(for_shell, words))
    assert line.isprintable()
    echoed = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {line}"], timeout=30)
    assert echoed.split(b"\0")[:-1] == list(map(os.fsencode, words))


@pytest.mark.parametrize(
    ("time", "minutes"),
    [("5", 5), ("5:01", 6), ("2:03:00", 123), ("1-2", 1560), ("1-2:3", 1563), ("1-0:0:1", 1441)],
)
def test_a_time_limit_is_read_as_sbatchs_manual_says(time, minutes):
    assert seconds_in(time) == 60 * minutes


def test_a_short_limit_leaves_most_of_its_time_for_work():
    times = (None, "0", "unlimited", "8:00:00", "1")
    assert [SlurmRequest(time=time).warning for time in times] == [120, 120, 120, 120, 15]


@pytest.mark.parametrize(
    "chosen",
    [{"time": "2h"}, {"time": "1:2:3:4"}, {"time": "5\n"}, {"account": "a\nb"}, {"partition": " "}],
)
def test_a_value_that_slurm_cannot_take_is_refused_by_name(chosen):
    with pytest.raises(InputError, match=f"^--{next(iter(chosen))}: "):
        SlurmRequest(**chosen)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--slurm"], "no sbatch"), (["--dry-run"], "Add --slurm"), (["--ranks", 2], "Add --slurm")],
)
def test_a_sweep_that_cannot_be_submitted_writes_nothing(words, cause, commands, tmp_path):
    done = sweep(commands, tmp_path, *words)
    assert (done.returncode, len(done.stderr.splitlines()), cause in done.stderr) == (2, 1, True)
    assert not list(tmp_path.iterdir())


def test_a_dry_run_writes_nothing_and_every_script_passes_shellcheck(commands, tmp_path):
    stand_in(commands, "scontrol", "echo 'MaxArraySize            = 2'")
    out = f"{AWKWARD}\n“\\"
    done = sweep(commands, tmp_path, "--slurm", "--dry-run", "--ranks", 4, "--out", out)
    assert not list(tmp_path.iterdir())
    scripts = [f"#!{text}" for text in f"\n{done.stdout}".split("\n#!")[1:]]
    arrays = [line for line in done.stdout.splitlines() if line.startswith("#SBATCH --array")]
    assert (len(scripts), arrays) == (3, ["#SBATCH --array=0-1", "#SBATCH --array=0-0"])
    for number, script in enumerate(scripts):
        (tmp_path / f"{number}.sbatch").write_text(script)
    files = [*tmp_path.iterdir(), SUBJECT, SWEEP, CONTROL]
    subprocess.run([need_program("shellcheck"), *files], check=True, timeout=120)


def test_jobs_are_withdrawn_if_a_later_one_is_refused(commands, tmp_path):
    stand_in(commands, "scontrol", "echo 'SchedulerParameters = max_array_tasks=2'")
    stand_in(commands, "scancel", "")
    stand_in(
        commands,
        "sbatch",
        """case $* in
        *-report*) echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1;;
        *--dependency*) echo '8;cluster';;
        *) echo 7;;
        esac""",
    )
    done = sweep(commands, tmp_path, "--slurm", "--jobs", 1)
    assert done.returncode == 2
    assert done.stderr == "bbd-mpi: sbatch refused: QOSMaxSubmitJobPerUserLimit.\n"
    _, second, report = calls(commands, "sbatch")
    assert second.endswith("--dependency=afterany:7")
    assert report.endswith("--dependency=afterany:7:8")
    assert calls(commands, "scancel") == ["8 7"]
    assert not list(tmp_path.iterdir())


def test_a_sweep_is_kept_on_the_cluster_that_took_its_first_job(commands, tmp_path):
    stand_in(commands, "sbatch", "echo '7;north'")
    stand_in(commands, "squeue", "case $* in *--clusters=north*) echo 7_0;; esac")
    chosen = ("--sbatch=--clusters=north,south", "--sbatch", "dependency=afterok:3")
    done = sweep(commands, tmp_path, "--slurm", *chosen, "--sbatch", "nodes=2", "--ranks", 4)
    assert "scancel --clusters=north 7\n" in done.stdout
    again = sweep(commands, tmp_path, "--slurm")
    assert (again.returncode, again.stderr.endswith("scancel --clusters=north 7\n")) == (2, True)
    array, report = (set(call.split()) for call in calls(commands, "sbatch"))
    assert {"--clusters=north,south", "--dependency=afterok:3", "--nodes=2"} <= array
    assert {"--clusters=north", "--dependency=afterok:3,afterany:7", "--nodes=1"} <= report


def test_a_submission_that_times_out_is_not_called_refused(commands, monkeypatch):
    stand_in(commands, "sbatch", "echo 'sbatch: error: Socket timed out on send/recv' >&2; exit 1")
    monkeypatch.setenv("PATH", str(commands))
    with pytest.raises(InputError, match=r"^sbatch got no answer: .* may have queued a job"):
        submit("#!/bin/sh", [])


def test_an_option_for_sbatch_is_read_with_or_without_its_dashes():
    words = ["mem=4G", "--qos=long", "exclusive", "--comment two words", "wait-all-nodes=1"]
    assert read_options(words) == {
        "mem": "4G",
        "qos": "long",
        "exclusive": True,
        "comment": "two words",
        "wait-all-nodes": "1",
    }


@pytest.mark.parametrize(
    "word", ["", "-N2", "comment=a\nrm x", "$(date)", "--arr=1-9", "wait", "job-name=a,b"]
)
def test_an_option_that_would_break_the_sweep_is_refused(word):
    with pytest.raises(InputError, match=r"^--sbatch: "):
        read_options([word])


def test_a_batch_script_says_so_if_the_environment_did_not_reach_it(commands):
    env = {"PATH": str(commands), "SLURM_JOB_ID": "7"}
    for script in (SUBJECT, SWEEP):
        done = subprocess.run(["/bin/bash", script], env=env, capture_output=True, timeout=60)
        assert (done.returncode, b"--export=ALL" in done.stderr) == (2, True)


def test_a_submitted_sweep_waits_for_a_silent_slurm_but_goes_on_where_there_is_none(
    commands, tmp_path
):
    stand_in(commands, "sbatch", "echo 7")
    stand_in(commands, "squeue", "echo 'Unable to contact slurm controller' >&2; exit 1")
    assert sweep(commands, tmp_path, "--seeds", 1, "--slurm").returncode == 0
    refused = sweep(commands, tmp_path, "--seeds", 1)
    assert (refused.returncode, "Unable to contact" in refused.stderr) == (2, True)
    shutil.rmtree(commands)
    assert "1 of 1 finished" in sweep(commands, tmp_path, "--seeds", 1).stdout


def test_the_batch_scripts_requeue_and_resume_as_the_generated_ones_do():
    shared = (ROOT / "bbd_mpi/sweeps/slurm/requeue.sh").read_text().partition("\n")[2]
    assert shared in SUBJECT.read_text()
    assert shared in SWEEP.read_text()
    assert f"$out/{checkpoint.NAME} " in SUBJECT.read_text()

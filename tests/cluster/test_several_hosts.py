"""Runs on hosts that share nothing but a network."""

import re
import select

import pytest

from bbd_mpi.kernels.jit import cache_folder
from tests.cluster.rig import hosts_up
from tests.launching import MODULE, progress, run_cli, summary, wait_for
from tests.runs import RECORDED, assert_same_recording


@pytest.mark.ranks
def test_four_hosts_give_the_same_bits_as_one_rank_and_talk_over_their_links(unbroken, tmp_path):
    with hosts_up(4, cwd=tmp_path) as hosts:
        hosts.run("mpirun", "-n", 4, *MODULE, *RECORDED, "--out", "run", timeout=300)
        sent = hosts.sent()
    result = summary(tmp_path / "run")
    assert (result["ranks"], result["state_digest"]) == (4, summary(unbroken)["state_digest"])
    assert_same_recording(tmp_path / "run", unbroken)
    assert len(sent) == 4
    for count, packets in sent.values():  # Logging in and launching take about 10 kB.
        assert count > 100_000 and packets > result["cycles"]


@pytest.mark.ranks
def test_a_cut_link_ends_the_job_on_every_host_and_the_run_resumes_on_the_rest(tmp_path):
    subject, folder = ("darwin8", "--train", 5000, "--no-report"), tmp_path / "run"
    running = ("--out", folder, "--realtime", "--watchdog", 3, "--checkpoint-every", 5)
    with hosts_up(4, cwd=tmp_path) as hosts:
        idle = hosts.processes()
        with hosts.start("mpirun", "-n", 4, *MODULE, *subject, *running) as job:
            saved = wait_for(lambda: max(progress(folder)["checkpoint_cycle"], 0), timeout=200)
            hosts.run("ip", "-n", "switch", "link", "set", "node03", "nomaster")
            _, errors = job.communicate(timeout=120)
        assert job.returncode == 1, errors
        assert re.search(r"bbd-mpi: rank 2 \([^)]*\) on node03 did not answer", errors), errors
        failed = summary(folder)
        assert failed["status"] == "failed" and failed["cycles"] >= saved

        enough = ("--cycles", failed["cycles"] + 10)
        rest = ("mpirun", "-host", "node01,node02,node04", "-n", 3)
        hosts.run(*rest, *MODULE, "resume", folder, *enough, "--no-report")
        run_cli(*subject, *enough, "--out", tmp_path / "unbroken")
        assert summary(folder)["state_digest"] == summary(tmp_path / "unbroken")["state_digest"]
        wait_for(lambda: hosts.processes().keys() == idle.keys(), timeout=90)


def test_a_worker_needs_none_of_rank_0s_files_and_keeps_its_own_kernels(
    stopped, unbroken, tmp_path
):
    """The worker sees neither the run's folder nor rank 0's kernel cache."""
    cache = cache_folder()
    with hosts_up(2, "--hide", tmp_path, "--hide", cache.parent, cwd=tmp_path) as hosts:

        def files_of_worker(folder):
            return hosts.run("ssh", "node02", f"find '{folder}' -type f").stdout

        hosts.run("cp", "-r", stopped, "run")
        assert any(cache.rglob("*.nbi")) and not files_of_worker(cache.parent)
        hosts.run("mpirun", "-n", 2, *MODULE, "resume", "run", "--no-report", timeout=400)
        assert ".nbi" in files_of_worker(cache) and not files_of_worker(tmp_path)
    assert summary(tmp_path / "run")["state_digest"] == summary(unbroken)["state_digest"]


def test_doctor_finds_a_slow_link_and_a_modem_on_the_wrong_host(tmp_path):
    modem = tmp_path / "modem"
    with hosts_up(3, "--delay", 5, "--hide", tmp_path, cwd=tmp_path) as hosts:
        hosts.run("ssh", "node03", f"touch '{modem}'")
        result = hosts.run("mpirun", "-n", 3, *MODULE, "doctor", "--modem", modem, check=False)
    trips = re.findall(r"(?m)^([12]) +(node0[23]) .* ([\d.]+) ms$", result.stdout)
    assert [trip[:2] for trip in trips] == [("1", "node02"), ("2", "node03")]
    assert all(float(trip[2]) > 16 for trip in trips)  # Four delays, each good to a millisecond.
    assert re.search(r"warning +round trip .* ranks 1, 2 on node02, node03", result.stdout)
    assert result.returncode == 1 and "Put node03 first in the host file" in result.stdout


def test_a_host_without_mpi_says_so_itself(tmp_path):
    broken = ("env", "MPI4PY_LIBMPI=nowhere.so")
    launch = ("mpirun", "-n", 1, *MODULE, "doctor", ":", "-n", 1, *broken, *MODULE, "doctor")
    with hosts_up(2, cwd=tmp_path) as hosts, hosts.start(*launch) as job:
        assert select.select([job.stderr], [], [], 60)[0]
        assert job.stderr.readline().startswith("bbd-mpi: rank 1 on node02: No MPI library")

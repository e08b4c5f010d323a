"""cluster/netns.sh, and the host files."""

import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.cluster.rig import NETNS, hosts_up, need_namespaces
from tests.launching import ROOT, is_alive, is_open_mpi, run_cli, wait_for

WHERE = ("sh", "-c", 'echo "${PMI_RANK:-$OMPI_COMM_WORLD_RANK} $(hostname)"')


def this_machine():
    links = subprocess.run(["cat", "/proc/net/route", "/proc/net/if_inet6"], capture_output=True)
    files = [Path(name).read_bytes() for name in ("/etc/hosts", "/etc/passwd")]
    folders = [sorted(Path(name).glob("*")) for name in ("/sys/class/net", "/run/netns")]
    return links.stdout, files, folders, Path("/run/bbd-hosts").exists()


def host_file(name):
    return ROOT / "hosts" / f"{name}.{'openmpi' if is_open_mpi() else 'mpich'}"


def hosts_by_rank(output):
    return [host for _, host in sorted((int(r), h) for r, h in map(str.split, output.splitlines()))]


def test_a_command_keeps_its_words_folder_and_status(tmp_path):
    need_namespaces()
    folder = tmp_path / "it's a folder"
    folder.mkdir()
    script = 'echo "$(hostname) $(ssh node02 hostname) $1"; touch made; exit 7'
    words = ("--hosts", 2, "--hide", folder, "sh", "-c", script, "sh", "$a 'b'")
    result = run_cli(*words, program=[NETNS], cwd=folder, check=False)
    assert (result.returncode, result.stdout) == (7, "node01 node02 $a 'b'\n")
    assert (folder / "made").exists()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_machine_is_untouched_and_nothing_outlives_the_script(number, tmp_path):
    before = this_machine()
    with hosts_up(3, "--delay", 1, cwd=tmp_path) as hosts:
        hosts.run("ssh", "node03", "setsid -f sleep 800 >/dev/null 2>&1")
        processes = wait_for(lambda: "sleep 800 " in (p := hosts.processes()).values() and p)
        assert this_machine() == before
        assert hosts.run("ip", "route").stdout.count("\n") == 1  # There is no way out.
        hosts.script.send_signal(number)
        wait_for(lambda: not any(map(is_alive, processes)), timeout=30)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--hosts", "1", "true"], "--hosts"),
        (["--hosts", "4; true", "true"], "--hosts"),
        (["--delay", "0.5", "true"], "--delay"),
        (["--delay"], "--delay"),
        (["--hide", "no such folder", "true"], "no such folder"),
        (["--host", "2", "true"], "no option --host"),
        ([], "give a command"),
    ],
)
def test_bad_input_gets_one_message(words, cause):
    result = run_cli(*words, program=[NETNS], check=False)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and cause in result.stderr


@pytest.mark.ranks
def test_the_beowulf_host_files_give_each_host_one_rank_and_the_first_rank_0(tmp_path):
    with hosts_up(12, cwd=tmp_path) as hosts:
        for count in (6, 12):
            launch = ("mpirun", "--hostfile", host_file(f"beowulf{count}"), "-n", count)
            placed = hosts_by_rank(hosts.run(*launch, *WHERE).stdout)
            assert placed == [f"node{number:02}" for number in range(1, count + 1)]
        launch = ("mpirun", "--hostfile", host_file("localhost"), "-n", 12)
        assert hosts_by_rank(hosts.run(*launch, *WHERE).stdout) == ["node01"] * 12


@pytest.mark.parametrize("name", ["beowulf12", "beowulf6", "localhost", "compose"])
def test_both_forms_of_a_host_file_agree(name):
    mpich, open_mpi = ((ROOT / f"hosts/{name}.{form}").read_text() for form in ("mpich", "openmpi"))
    slots = re.findall(r"(?m)^(\w+):(\d+)$", mpich)
    assert slots and slots == re.findall(r"(?m)^(\w+) slots=(\d+)$", open_mpi)

"""Run the command line as a user would, always with a timeout."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from bbd_mpi.mpi.launcher import launcher_is_open_mpi, without_launcher

BIN = Path(sys.executable).parent
MPIRUN = shutil.which("mpirun", path=f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}")
MODULE = (sys.executable, "-m", "bbd_mpi")
ROOT = Path(__file__).parent.parent
HOST_FILE = os.environ.get("BBD_TEST_HOST_FILE")
"""If set, ranks go to these hosts. Tests that look for a rank's process cannot then run."""
LOOPBACK_ONLY = {
    "FI_TCP_IFACE": "lo",
    "FI_SOCKETS_IFACE": "lo",
    "UCX_NET_DEVICES": "lo",
    "OMPI_MCA_btl": "^tcp",
}
LENIENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": "slot:oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
"""Has Open MPI start any number of ranks for any user, unbound, as MPICH does."""
launches = []
"""Every command that has been given to mpirun."""


@contextlib.contextmanager
def start_cli(*args, ranks=None, program=MODULE, env=None, **popen):
    """Yield the running process. Afterwards it is gone, with all that it started."""
    command, network = [*program, *args], LOOPBACK_ONLY
    if ranks is not None:
        launches.append(command)
        command = ["-n", ranks, *command]
        if HOST_FILE:
            command, network = ["--hostfile", HOST_FILE, *command], {}
        command = [MPIRUN, *command]
    process = subprocess.Popen(
        list(map(str, command)),
        env={**without_launcher(os.environ), **network, **LENIENT, **(env or {})},
        **{"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        | popen,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            kill_all(process)


def run_cli(*args, ranks=None, timeout=120, check=True, **options):
    with start_cli(*args, ranks=ranks, **options) as process:
        out, err = process.communicate(timeout=timeout)
    assert not check or process.returncode == 0, f"exit {process.returncode}\n{out}\n{err}"
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def is_open_mpi():
    return launcher_is_open_mpi(MPIRUN)


def kill_all(process):
    if process.poll() is None:
        for pid in [*descendants(process.pid), process.pid]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.wait(timeout=30)


def descendants(pid):
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True).stdout
    pairs = [tuple(map(int, line.split())) for line in table.splitlines()]
    found = [pid]
    for parent in found:
        found += [child for child, its_parent in pairs if its_parent == parent]
    return found[1:]


def rank_pids(process):
    """Return the process id of each rank that an mpirun has started. Needs /proc."""
    pids = {}
    for pid in descendants(process.pid):
        with contextlib.suppress(OSError):
            for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                if entry.startswith((b"PMI_RANK=", b"OMPI_COMM_WORLD_RANK=")):
                    pids.setdefault(int(entry.split(b"=")[1]), pid)
    return pids


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(predicate, timeout=90):
    """Return the predicate's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := predicate()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def progress(folder):
    """Return progress.json, or cycles of -1 until it exists."""
    try:
        return json.loads(Path(folder, "progress.json").read_text())
    except FileNotFoundError:
        return {"cycle": -1, "checkpoint_cycle": -1}

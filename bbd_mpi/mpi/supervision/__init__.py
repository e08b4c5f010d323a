"""Let the ranks outlive mpirun for as long as it takes to save a run.

MPICH's mpirun dies of a hang-up, and its ranks are then killed without warning. Open MPI's kills
them 250 ms after it has told them of a Ctrl-C or a hang-up. Both kill the process group of each
process that they started. So that process forks: the child is the rank, and the parent stays behind
as its `wrapper`, to be killed in its place. One `supervisor` process then asks the ranks to save
and stop, and makes sure that none is left behind.

This is done only on Linux, and only if all ranks are on one host. Across hosts, a supervisor could
not tell a job that is saving from one that has lost a rank.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bbd_mpi.mpi.launcher import launch, without_launcher

_PR_SET_PDEATHSIG = 1
_wrapper = 0
"""The process id of this rank's wrapper, if it has one."""


class Process(NamedTuple):
    """What the supervisor needs to know of a rank."""

    rank: int
    """The rank's process id."""
    wrapper: int
    """Its wrapper's process id, or its own if it has no wrapper."""
    namespace: int
    """Its PID namespace. A process id means nothing in another, such as another container's."""


def fork_from_wrapper() -> None:
    """Go on as the child of a wrapper, if that is needed and safe. Call it before MPI starts.

    Until `outlive_wrapper` is called, the rank dies with its wrapper.
    """
    global _wrapper
    open_mpi = "OMPI_COMM_WORLD_RANK" in os.environ
    if not ((open_mpi or "HYDI_CONTROL_FD" in os.environ) and _can_fork()):
        return
    wrapper = os.getpid()
    sys.stdout.flush()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    if rank := os.fork():
        command = _script("wrapper", rank, "open-mpi" if open_mpi else "mpich")
        os.execve(command[0], command, without_launcher(os.environ))
    _wrapper = wrapper
    die_with_wrapper()
    if open_mpi:
        # Otherwise Open MPI aborts a rank one second after it has lost touch with mpirun.
        os.environ.setdefault("PMIX_MCA_pmix_event_caching_window", "180")
    else:
        os.setpgid(0, 0)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def this_process() -> Process | None:
    """Return None outside Linux."""
    with contextlib.suppress(OSError):
        namespace = Path("/proc/self/ns/pid").stat().st_ino
        return Process(os.getpid(), _wrapper or os.getpid(), namespace)
    return None


def start_supervisor(processes: Sequence[Process | None]) -> None:
    """On rank 0, start the supervisor of all ranks, if any has a wrapper."""
    known = [each for each in processes if each is not None]
    within_reach = len(known) == len(processes) and len({each.namespace for each in known}) == 1
    if within_reach and any(each.wrapper != each.rank for each in known):
        with contextlib.suppress(OSError):  # Too many processes. Rank 0 then dies with mpirun.
            subprocess.Popen(
                _script("supervisor", *(f"{each.rank}:{each.wrapper}" for each in known)),
                env=without_launcher(os.environ),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            outlive_wrapper()


def outlive_wrapper() -> None:
    """From now on, leave it to the supervisor to end this rank."""
    _set_signal_on_wrappers_death(0)


def die_with_wrapper() -> None:
    """Let the launcher's kill end this rank. If that has come already, end now."""
    _set_signal_on_wrappers_death(signal.SIGKILL)
    if is_orphan():
        os._exit(1)


def is_orphan() -> bool:
    """Return whether the launcher has killed this rank's wrapper, and so will answer no more."""
    return bool(_wrapper) and os.getppid() != _wrapper


def _can_fork() -> bool:
    """Return whether all ranks are on this Linux host, and no thread or MPI has started yet."""
    place = launch()
    if sys.platform != "linux" or (place is not None and place.size != place.local_size):
        return False
    try:
        os.close(os.pidfd_open(os.getpid()))  # The supervisor needs this call (Linux 5.3).
        threads = len(list(Path("/proc/self/task").iterdir()))
    except (AttributeError, OSError):
        return False
    return threads == 1 and "mpi4py.MPI" not in sys.modules


def _script(name: str, *arguments: object) -> list[str]:
    """Return a command that loads only the standard library, and so starts fast and stays small."""
    path = Path(__file__).with_name(f"{name}.py")
    return [sys.executable, "-P", "-S", str(path), *map(str, arguments)]


def _set_signal_on_wrappers_death(number: int) -> None:
    if _wrapper:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(number))

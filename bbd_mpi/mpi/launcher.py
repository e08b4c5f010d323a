"""Launchers, such as mpirun and srun: what they tell a process, and which MPI they belong to.

A launcher speaks through environment variables. Reading those, and not asking MPI, means that a
single process never loads MPI. It also reveals a launcher of the wrong MPI, which would otherwise
start unconnected copies of a run.
"""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from typing import NamedTuple

from bbd_mpi.errors import InputError


class Launch(NamedTuple):
    """A process's place in its job. A field is None if the launcher does not give it."""

    rank: int
    size: int | None
    local_rank: int | None = None
    """Its number among the ranks on this host."""
    local_size: int | None = None

    @property
    def least_size(self) -> int:
        """The job has at least this many processes."""
        return self.size or max(self.rank + 1, self.local_size or 1)

    def refusal(self, cause: str) -> InputError:
        """Return the error for a failure to join the job. Usually only rank 0 prints it.

        But rank 0 cannot know of a fault that only another host has, so the first rank on that host
        prints it here. So does rank 1, if the launcher gives no size and rank 0 may therefore take
        itself for a single process.
        """
        rank_0_cannot_tell = self.rank == 1 and self.size is None and (self.local_size or 1) == 1
        if self.rank > 0 and (self.local_rank == 0 or rank_0_cannot_tell):
            where = f"rank {self.rank} on {os.uname().nodename}"
            print(f"bbd-mpi: {where}: {cause}", file=sys.stderr, flush=True)
        return InputError(cause)


class _Launcher(NamedTuple):
    """The names of the variables that one launcher sets. An empty name is one that it lacks."""

    prefixes: tuple[str, ...]
    """How the names of all its variables begin. A child process must not inherit those."""
    rank: str
    size: str = ""
    local_rank: str = ""
    local_size: str = ""

    def started(self, environment: Mapping[str, str]) -> bool:
        return any(environment.get(name, "").isdecimal() for name in (self.rank, self.size))

    def place(self) -> Launch:
        rank, *others = map(_number, (self.rank, self.size, self.local_rank, self.local_size))
        return Launch(rank or 0, *others)


def _named_like_open_mpi(prefix: str, *own: str) -> _Launcher:
    ends = ("RANK", "SIZE", "LOCAL_RANK", "LOCAL_SIZE")
    return _Launcher(own, *(f"{prefix}_COMM_WORLD_{end}" for end in ends))


_PMI = ("PMI_", "HYDI_", "MPI_LOCAL")
_SRUN = _Launcher(("SLURM_STEP_", "SLURM_PROCID"), "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
_LAUNCHERS = (
    _named_like_open_mpi("OMPI", "OMPI_"),
    _named_like_open_mpi("MV2", "MV2_COMM_WORLD_", "MPIRUN_"),  # MVAPICH 2
    _named_like_open_mpi("MVP", "MVP_COMM_WORLD_", "MPIRUN_"),  # MVAPICH 3 and later
    _Launcher(_PMI, "PMI_ID", "", "MPI_LOCALRANKID", "MPI_LOCALNRANKS"),  # MPICH with -pmi-port
    _Launcher(_PMI, "PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID", "MPI_LOCALNRANKS"),
    _Launcher(("PALS_",), "PALS_RANKID", "", "PALS_LOCAL_RANKID", "PALS_LOCAL_SIZE"),  # Cray
    _Launcher(("ALPS_APP_",), "ALPS_APP_PE"),  # Cray's older aprun
    _Launcher(("PMIX_",), "PMIX_RANK"),
)
"""An mpirun may itself run under srun, and its ranks then have the variables of both. So the
first launcher here that has set any is the one that started this process."""

_SETTINGS = ("OMPI_MCA_", "PMIX_MCA_", "OMPI_ALLOW_", "PMIX_PREFIX", "PMIX_INSTALL_PREFIX")
"""Sites and users configure MPI through these, so children keep them."""
_SETTINGS_OF_ONE_JOB = tuple(
    f"OMPI_MCA_{name}" for name in ("ess", "orte_", "num_procs", "initial_wdir", "cpu_type")
)
"""Open MPI's mpirun passes these facts about its job as if they were settings."""


def launch() -> Launch | None:
    """Return this process's place in a parallel job, or None if it stands alone."""
    place = next((each.place() for each in _LAUNCHERS if each.started(os.environ)), None)
    # An mpirun says which ranks share a host. Without that, the variables may be srun's.
    if _number(_SRUN.size) and (place is None or place.local_size is None):
        if _in_interactive_shell(with_mpi=place is not None):
            return None
        if place is None or (place.size is None and place.rank == _SRUN.place().rank):
            place = _SRUN.place()
    return None if place is None or place.size == 1 else place


def ranks_on_this_host() -> int:
    """Return how many ranks share this host, or 1 if the launcher does not say."""
    place = launch()
    return (place and place.local_size) or 1


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """Return an environment in which a child process does not take itself for a rank."""
    started = [each for each in (*_LAUNCHERS, _SRUN) if each.started(environment)]
    prefixes = tuple(prefix for each in started for prefix in each.prefixes)
    return {
        name: value
        for name, value in environment.items()
        if not name.startswith(prefixes)
        or (name.startswith(_SETTINGS) and not name.startswith(_SETTINGS_OF_ONE_JOB))
    }


def _in_interactive_shell(*, with_mpi: bool) -> bool:
    """Return whether this was typed into `srun --pty bash`, whose other tasks ended at once.

    Such a process has srun's variables, but no other ranks to join. It must be told apart from one
    that a script started under srun, which should join the job if srun offers MPI. The difference
    is that an interactive shell gives each command a process group of its own.
    """
    task = _number("SLURM_TASK_PID")
    is_the_task = os.getpid() == task or (with_mpi and os.getpgrp() == task)
    return "SLURM_PTY_PORT" in os.environ and not _number(_SRUN.rank) and not is_the_task


def _number(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None


def library_name() -> str:
    """Return the name and version of the MPI library, such as "MPICH 5.0.2". MPI is not started."""
    import mpi4py

    mpi4py.rc.initialize = False
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(str(error).splitlines()[0]) from None
    first_line = MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0]
    return " ".join(re.sub(r"Version\s*:|\bv(?=\d)", " ", first_line).split())


def launcher_is_open_mpi(program: str) -> bool | None:
    """Return whether an mpirun is Open MPI's or of MPICH's family, or None if it does not say."""
    try:
        answer = subprocess.run(
            [program, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=30,
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    if re.search("Open MPI|OpenRTE", answer):
        return True
    return False if re.search(r"HYDRA|Intel\(R\) MPI", answer) else None

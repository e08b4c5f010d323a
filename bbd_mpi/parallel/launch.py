"""What a launcher, such as mpirun or srun, has told this process through its environment."""

import os
import sys
from collections.abc import Mapping
from typing import NamedTuple

from bbd_mpi.errors import InputError

_RANK = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
_SIZE = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LOCAL_RANK = ("MPI_LOCALRANKID", "OMPI_COMM_WORLD_LOCAL_RANK")
_LOCAL_SIZE = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "HYDI_", "MPI_LOCAL", "SLURM_STEP_")


class Launch(NamedTuple):
    rank: int
    size: int | None
    """None if the launcher does not say."""

    def refusal(self, cause: str) -> InputError:
        """Return the error for a failure to join, which only rank 0 reports.

        Rank 0 cannot know of a fault that another host alone has, so mpirun's first rank on that
        host reports it here.
        """
        if self.rank > 0 and _first(_LOCAL_RANK) == 0:
            where = f"rank {self.rank} on {os.uname().nodename}"
            print(f"bbd-mpi: {where}: {cause}", file=sys.stderr, flush=True)
        return InputError(cause)


def launch() -> Launch | None:
    """Return this process's place in a parallel job, or None if it stands alone."""
    rank, size = _first(_RANK), _first(_SIZE)
    if size == 1 or (rank is None and size is None):
        return None
    return Launch((_first(("SLURM_PROCID",)) or 0) if rank is None else rank, size)


def ranks_on_this_host() -> int:
    """Return how many ranks share this host, or 1 if the launcher does not say."""
    return _first(_LOCAL_SIZE) or 1


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """Return an environment in which a child process does not take itself for a rank."""
    return {name: value for name, value in environment.items() if not name.startswith(_PREFIXES)}


def _first(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)

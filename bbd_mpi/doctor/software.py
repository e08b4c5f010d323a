"""Checks of the packages and of MPI."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from bbd_mpi.doctor.finding import Diagnosis, ok, problem, warning
from bbd_mpi.doctor.visits import Visit
from bbd_mpi.errors import InputError
from bbd_mpi.mpi.launcher import launcher_is_open_mpi, library_name
from bbd_mpi.mpi.versions import REMEDY, RankInfo, differences, own_versions, placed

_GET_MPI = 'In the clone, run pip install ".[mpich]". On a cluster, load its own MPI instead.'


def check_packages(members: list[RankInfo], visits: list[Visit]) -> Iterator[Diagnosis]:
    """`members` is empty without a launcher."""
    broken: dict[tuple[str, str], dict[int, str]] = {}
    for visit in visits:
        for fault in visit.found.broken.items():
            broken.setdefault(fault, {})[visit.rank] = visit.host
    for (module, cause), hosts in broken.items():
        yield problem(
            "packages",
            f"{placed(hosts)} cannot import {module} ({cause}).",
            "Install bbd-mpi there again, into a new virtual environment.",
        )
    different = list(differences(members)) if members else []
    for clause in different:
        yield problem("packages", f"{clause}.", REMEDY)
    if not (broken or different):
        versions = ", ".join(f"{name} {version}" for name, version in own_versions().items())
        yield ok("packages", versions + " on every rank" * bool(members))


def check_mpi(members: list[RankInfo]) -> Diagnosis:
    if members:
        return ok("MPI", f"{library_name()} joined {len(members)} ranks")
    try:
        library = library_name()
    except InputError as error:
        return warning("MPI", f"Only one process can run: {error}.", _GET_MPI)
    beside = shutil.which("mpirun", path=Path(sys.executable).parent)
    activate = f"Activate the virtual environment, or launch with {beside}."
    launcher = shutil.which("mpirun")
    if launcher is None:
        text = f"{library} loads, but there is no mpirun on the PATH."
        return warning("MPI", text, activate if beside else _GET_MPI)
    if launcher_is_open_mpi(launcher) not in (None, "Open MPI" in library):
        return problem(
            "MPI",
            f"mpi4py loads {library}, but {launcher} belongs to another MPI.",
            activate
            if beside not in (None, launcher)
            else "Put that library's mpirun first on the PATH, or set MPI4PY_LIBMPI to the path "
            "of the launcher's own libmpi.",
        )
    return ok("MPI", f"{library}, launched by {launcher}")

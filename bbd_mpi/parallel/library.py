"""Which MPI this process would load, and which MPI a launcher belongs to."""

import re
import subprocess

from bbd_mpi.errors import InputError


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

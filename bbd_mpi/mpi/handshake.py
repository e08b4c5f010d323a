"""Join the MPI job that a launcher has started, and check that all ranks run the same software.

Before any other message, each worker tells rank 0 its host and its versions. Any release must
understand any other's handshake, so its tag and its JSON keys never change. More keys may be added.
"""

import contextlib
import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from bbd_mpi.errors import InputError
from bbd_mpi.mpi import supervision
from bbd_mpi.mpi.launcher import launch
from bbd_mpi.mpi.ranks import Ranks, Receiving
from bbd_mpi.mpi.versions import OLDER, REMEDY, RankInfo, differences, this_rank
from bbd_mpi.mpi.waiting import exit_after, wait_until

START_SECONDS = 120.0
"""The time limit for starting MPI."""
_TAG = 1000
_SECONDS = 15.0
"""The time limit for the handshake. A rank that misses it is taken to run an older release, which
does not send one."""


def join(*, threads: bool = False, mixed: bool = False) -> Ranks:
    """Start MPI if a launcher started this process. With `threads`, any thread may use it.

    If the ranks' versions differ, the workers exit and rank 0 raises an InputError. `mixed` lets
    them differ, so that `doctor` can report it.
    """
    launched = launch()
    if launched is None:
        supervision.start_supervisor([supervision.this_process()])  # This may be `mpirun -n 1`.
        return Ranks()
    import mpi4py

    mpi4py.rc.thread_level = "multiple" if threads else "funneled"
    mpi4py.rc.finalize = False
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")  # Else the library UCX takes over SIGHUP.
    with exit_after(START_SECONDS):
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise launched.refusal(
                f"No MPI library could be loaded ({str(error).splitlines()[0]}). "
                'Load your MPI, or in a clone of bbd-mpi run: pip install ".[mpich]"'
            ) from None
        own = this_rank()
        ranks, joined = Ranks(MPI), [MPI.COMM_WORLD.Ibarrier()]
        wait_until(lambda: ranks.finished(joined), lambda _: None, spin=False)
    _unlink_shared_memory()
    if ranks.size < launched.least_size:
        ranks.finalize()
        count = launched.size or f"At least {launched.least_size}"
        raise launched.refusal(
            f"{count} processes were launched, but MPI joined only {ranks.size}. "
            "Use the mpirun of the MPI that mpi4py loads, or srun --mpi=pmi2 "
            "(--mpi=pmix for Open MPI)."
        )
    ranks.rank_infos = shake_hands(ranks, own, mixed=mixed)
    if ranks.rank == 0:
        supervision.start_supervisor([info.process for info in ranks.rank_infos])
    return ranks


def shake_hands(ranks: Ranks, own: RankInfo, *, mixed: bool) -> list[RankInfo]:
    """On rank 0, return what every rank runs. Unless `mixed`, refuse versions that differ."""
    if ranks.rank > 0:
        sent = [ranks.send_confirmed(json.dumps(own._asdict()).encode(), 0, _TAG)]
        if not _in_time(lambda: ranks.finished(sent)):
            time.sleep(min(ranks.rank - 1, 2))  # Let rank 1 end the job first, with one message.
            cause = f"rank 0 has an older bbd-mpi than rank {ranks.rank} on {own.host}"
            print(f"bbd-mpi: {_refusal(cause)}", file=sys.stderr)
            ranks.abort(2)
        return []
    receiving = Receiving(ranks, range(1, ranks.size), _TAG)
    _in_time(receiving.complete)
    infos = [own, *(_read(receiving.messages.get(rank)) for rank in range(1, ranks.size))]
    if not mixed and (causes := "; ".join(differences(infos))):
        ranks.leave()
        raise InputError(_refusal(causes))
    return infos


def _read(message: bytes | None) -> RankInfo:
    if message is None:
        return OLDER
    said = json.loads(message)
    process = said.get("process")
    return RankInfo(said["host"], said["versions"], process and supervision.Process(*process))


def _refusal(cause: str) -> str:
    return f"Ranks with different versions cannot run together: {cause}. {REMEDY}"


def _in_time(done: Callable[[], bool]) -> bool:
    def check(waited: float) -> None:
        if waited > _SECONDS:
            raise TimeoutError

    with contextlib.suppress(TimeoutError):
        wait_until(done, check, spin=False)
        return True
    return False


def _unlink_shared_memory() -> None:
    """Remove the names of this job's shared memory, which MPICH leaves in /dev/shm if it is killed.

    Every rank has mapped it by now, so it stays usable until the last one ends.
    """
    with contextlib.suppress(OSError):
        for line in os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines():
            if "/dev/shm/mpich_" in line:
                Path(line.split()[5]).unlink(missing_ok=True)

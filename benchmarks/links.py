"""Print the latency, in milliseconds, and the kilobytes a millisecond between ranks 0 and 1.

mpirun -n N python -m benchmarks.links

They wait for each other as ranks do that share their cores: asleep between polls.
"""

import time
from statistics import median

from mpi4py import MPI

from bbd_mpi.mpi.ranks import BULK_POLLS, UNITS, Ranks
from bbd_mpi.mpi.waiting import wait_until

LONG_KB = 200
TRIPS = 100


def one_way_ms(ranks: Ranks, size: int) -> float:
    data, other, trips = bytearray(size), 1 - ranks.rank, []
    for _ in range(TRIPS):
        began = time.perf_counter()
        for start in (ranks.send, ranks.receive)[:: 1 if other else -1]:
            _wait(ranks, start(data, other, UNITS), BULK_POLLS if size > 1000 else 3)
        trips.append(time.perf_counter() - began)
    return 500 * median(trips)


def _wait(ranks: Ranks, request: object, polls: int) -> None:
    wait_until(lambda: ranks.finished([request], polls), lambda waited: None, spin=False)


if __name__ == "__main__":
    job = Ranks(MPI)
    if job.rank < 2:
        short, long = one_way_ms(job, 8), one_way_ms(job, 1000 * LONG_KB)
        if job.rank == 0:
            print(short, LONG_KB / max(long - short, long / 2))
    _wait(job, MPI.COMM_WORLD.Ibarrier(), 3)

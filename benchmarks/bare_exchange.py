"""Print the milliseconds that a cycle's messages take, with nothing computed, packed or unpacked.

mpirun -n N python -m benchmarks.bare_exchange FILE.npz

The file holds `pairs` and `lengths`, as `traffic.messages` gives them. One figure is printed for
MPI's blocking wait, and one for sleeping on a wakeup socket, as a run does on a host with more
ranks than cores.
"""

import sys
import time
from typing import Any

import numpy as np
from mpi4py import MPI

from bbd_mpi.arrays import Array
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.mpi.waiting import Waker, WakeupSocket


def milliseconds(pairs: Array, lengths: Array, *, wakeups: bool) -> float:
    world, ranks, wakeup = MPI.COMM_WORLD, Ranks(MPI), WakeupSocket()
    is_rank_0, addresses = world.rank == 0, world.allgather(wakeup.address)
    waker = Waker((addresses[1:] if is_rank_0 else addresses[:1]) if wakeups else [])
    # A worker sends to rank 0 last.
    out, into = (np.flatnonzero(pairs[:, end] == world.rank)[::-1] for end in (0, 1))
    data, receivers = memoryview(bytearray(int(lengths.max()))), pairs[out, 1].tolist()
    receives = [world.Recv_init(bytearray(len(data)), int(sender)) for sender in pairs[into, 0]]
    cycles = lengths[:, out].tolist()

    def send(cycle: list[int]) -> list[Any]:
        sent = [world.Isend(data[:n], to) for to, n in zip(receivers, cycle, strict=True)]
        waker.wake()
        return sent

    def receive(sent: list[Any]) -> None:
        MPI.Prequest.Startall(receives)
        requests = receives + sent
        if not wakeups:
            MPI.Request.Waitall(requests)
            return
        if not is_rank_0 and ranks.finished(sent):
            wakeup.sleep(0.02)
        while not ranks.finished(requests):
            wakeup.sleep(0.0002)

    world.Barrier()
    if is_rank_0:
        receive([])
    started = time.perf_counter()
    for cycle in cycles:
        receive(send(cycle))
    seconds = time.perf_counter() - started
    # As in a run, the workers send first and rank 0 last.
    if is_rank_0:
        MPI.Request.Waitall(send(cycles[-1]))
    else:
        receive(send(cycles[-1]))
    for request in receives:
        request.Free()
    return 1000 * seconds / len(cycles)


if __name__ == "__main__":
    with np.load(sys.argv[1]) as file:
        for wakeups in (False, True):
            taken = milliseconds(file["pairs"], file["lengths"], wakeups=wakeups)
            if MPI.COMM_WORLD.rank == 0:
                print(taken)

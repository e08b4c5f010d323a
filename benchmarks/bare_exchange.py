"""Print the milliseconds that a cycle's messages take, with nothing computed, packed or unpacked.

mpirun -n N python -m benchmarks.bare_exchange FILE.npz

The file holds `pairs` and `lengths`, as `traffic.messages` gives them. One figure is printed for
MPI's blocking wait, and one for the bells that a run uses on a crowded host.
"""

import sys
import time
from typing import Any

import numpy as np
from mpi4py import MPI

from bbd_mpi.arrays import Array
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.mpi.waiting import Waker, WakeupSocket


def milliseconds(pairs: Array, lengths: Array, *, bells: bool) -> float:
    world, ranks, bell = MPI.COMM_WORLD, Ranks(MPI), WakeupSocket()
    leader, addresses = world.rank == 0, world.allgather(bell.address)
    ropes = Waker((addresses[1:] if leader else addresses[:1]) if bells else [])
    # A worker sends to rank 0 last.
    out, into = (np.flatnonzero(pairs[:, end] == world.rank)[::-1] for end in (0, 1))
    data, receivers = memoryview(bytearray(int(lengths.max()))), pairs[out, 1].tolist()
    receives = [world.Recv_init(bytearray(len(data)), int(sender)) for sender in pairs[into, 0]]
    cycles = lengths[:, out].tolist()

    def send(cycle: list[int]) -> list[Any]:
        sent = [world.Isend(data[:n], to) for to, n in zip(receivers, cycle, strict=True)]
        ropes.wake()
        return sent

    def hear(sent: list[Any]) -> None:
        MPI.Prequest.Startall(receives)
        requests = receives + sent
        if not bells:
            MPI.Request.Waitall(requests)
            return
        if not leader and ranks.finished(sent):
            bell.sleep(0.02)
        while not ranks.finished(requests):
            bell.sleep(0.0002)

    world.Barrier()
    if leader:
        hear([])
    started = time.perf_counter()
    for cycle in cycles:
        hear(send(cycle))
    seconds = time.perf_counter() - started
    # As in a run, the workers speak first and rank 0 last.
    if leader:
        MPI.Request.Waitall(send(cycles[-1]))
    else:
        hear(send(cycles[-1]))
    for request in receives:
        request.Free()
    return 1000 * seconds / len(cycles)


if __name__ == "__main__":
    with np.load(sys.argv[1]) as file:
        for bells in (False, True):
            taken = milliseconds(file["pairs"], file["lengths"], bells=bells)
            if MPI.COMM_WORLD.rank == 0:
                print(taken)

"""A worker's plain cycles, in machine code: `Worker.loop` over shared memory, without Python.

With more ranks than cores, a worker wakes to cold caches in every cycle, and its Python would take
as long as its units. A cycle is *plain* if the tick asks for nothing but a step, under the same
conditions. At any other tick, or every few milliseconds, the worker's own loop takes over again.
"""

import numpy as np

from bbd_mpi.arrays import Array, Ids
from bbd_mpi.distributed.halo import Tick, WorkerReport
from bbd_mpi.kernels.atomics import count_up, microseconds, wait_for
from bbd_mpi.kernels.chain import follow
from bbd_mpi.kernels.jit import unlocked

STRETCH_US = 20_000
"""Python gets control back this often, so that it can handle signals."""

PLACES = np.dtype(
    [
        *((name, np.int64) for name in ("ticks", "reports", "workers", "polls", "tick", "note")),
        ("header", np.int64, 2),
        ("unpack", np.int64, 2),
        ("pack", np.int64, (3, 2)),
    ]
)
"""What `run_plain_cycles` needs of a `SharedSpoke`: where its counters and headers are, and the
addresses of its chains. Pairs are for the two places of a message, and `pack` is by `Tick.gather`.
"""

_CYCLE, _FLAGS, _GATHER, _CONDITIONS = map(
    Tick._fields.index, ("cycles_done", "flags", "gather", "conditions")
)
_BUSY, _IDLE, _INTERVAL, _SIGNAL, _DIVERGED = range(5)
assert WorkerReport._fields[:5] == ("busy", "idle", "interval", "signal", "diverged")


@unlocked
def run_plain_cycles(
    words: Ids, places: Array, step: int, cycle: Array, conditions: int, signal: int, sent: Array
) -> bool:
    """Receive, compute and report while the ticks are plain. Return False if a kernel fails.

    `step` is the address of the brain's chain, and `cycle` its array. `sent` holds the number of
    reports that have been sent, and the microsecond of the last.
    """
    at, until = places[0], microseconds() + STRETCH_US
    while sent[1] < until and wait_for(words, at.ticks, sent[0], at.polls, 1000 * STRETCH_US):
        if words[at.tick + _FLAGS] or words[at.tick + _CONDITIONS] != conditions:
            break
        began, last, turn = microseconds(), sent[0] % 2, 1 - sent[0] % 2
        cycle[0] = words[at.tick + _CYCLE]
        if not (follow(at.unpack[last]) and follow(step)):
            return False
        now, header = microseconds(), at.header[turn]
        words[header + _BUSY], words[header + _IDLE] = now - began, began - sent[1]
        words[header + _INTERVAL], words[header + _SIGNAL] = now - sent[1], signal
        words[header + _DIVERGED] = words[at.header[last] + _DIVERGED]
        follow(at.pack[words[at.tick + _GATHER], turn])
        sent[0], sent[1] = sent[0] + 1, now
        words[at.note] = sent[0]
        count_up(words, at.reports, sent[0] * at.workers)
    return True

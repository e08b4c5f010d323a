"""Estimate the memory that each rank will need, and refuse at the start a model that cannot fit.

Otherwise the system would kill a rank in the middle of wiring, with no word of why.
"""

from collections.abc import Sequence

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.partition import Pins, partition
from bbd_mpi.engine.bundles import storage
from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.engine.plastic import stored_arrays
from bbd_mpi.errors import InputError
from bbd_mpi.model.built import BuiltProjection, Model
from bbd_mpi.mpi.machine import Limit, Machine, this_machine

COORDINATOR_BYTES, WORKER_BYTES = 185e6, 150e6
"""What rank 0 and a worker need for Python and the libraries, with the kernels loaded."""
PLASTIC_BYTES = 24
"""For a plastic synapse, with the copies of its weight that a checkpoint makes."""
SAVED_BYTES = 16
"""What rank 0 needs for each plastic synapse of any rank, while it writes a checkpoint."""
OWN_UNIT_BYTES = 100
"""For each unit that a rank computes."""
INPUT_UNIT_BYTES = 20
ANY_UNIT_BYTES = 30
"""Every rank has a few arrays with an entry for each unit of the model."""
PAST_BYTES = 10
"""For each unit and cycle of an area's past."""
UNTOUCHED_BYTES, UNTOUCHED_UNIT_BYTES = 400e6, 100
"""Address space that is mapped and hardly used, in all and for each unit. `ulimit -v` counts it.

It is the threads' stacks and heaps, and buffers that are sized for the busiest possible cycle.
"""


def expected_synapses(projection: BuiltProjection) -> float:
    return float(expected_by_row(projection).sum())


def expected_memory(model: Model, ranks: int, pins: Pins | None = None) -> Array:
    """Return each rank's peak resident bytes."""
    by_row = {
        name: np.full(a.height, a.width * float(INPUT_UNIT_BYTES if a.is_input else OWN_UNIT_BYTES))
        for name, a in model.areas.items()
    }
    needed = np.full(ranks, WORKER_BYTES + ANY_UNIT_BYTES * model.id_count + _past_bytes(model))
    needed[0] += COORDINATOR_BYTES - WORKER_BYTES
    for p in model.projections:
        synapses = expected_by_row(p)
        arrays = len(stored_arrays(p))  # The weights if they are plastic, and any state variables.
        by_row[p.target.name] += synapses * (PLASTIC_BYTES * arrays or storage(p)[1])
        needed[0] += SAVED_BYTES * arrays * synapses.sum()
    for band in partition(model, ranks, pins):
        needed[band.rank] += by_row[band.area.name][band.rows.start : band.rows.stop].sum()
    return needed


def _past_bytes(model: Model) -> int:
    """Return the most that a rank keeps for the delays, with a checkpoint's copy of it."""
    longest = dict(sorted(model.echoes))
    return sum(PAST_BYTES * delay * model.areas[name].size for name, delay in longest.items())


def check_memory(model: Model, ranks: int, here: int, pins: Pins | None = None) -> None:
    """Refuse a model that this host cannot hold. Rank 0 checks this before it asks the workers.

    `here` of the ranks are on this host. If that is not all of them, only rank 0 is counted. If it
    is 0, only the least that rank 0 needs with any number of workers is counted.
    """
    machine = this_machine()
    if here == 0:
        inputs = sum(area.size for area in model.areas.values() if area.is_input)
        needed = [COORDINATOR_BYTES + ANY_UNIT_BYTES * model.id_count + INPUT_UNIT_BYTES * inputs]
    else:
        needed = list(expected_memory(model, ranks, pins)[: ranks if here == ranks else 1])
    # A worker's own ulimit cannot be checked from here, so only the shared limits apply to it.
    shared = [limit for limit in machine.limits if limit.pool]
    workers = [machine._replace(limits=shared, resident=0)] * (len(needed) - 1)
    check_machines(model, needed, [machine, *workers])


def check_machines(model: Model, needed: Sequence[float], machines: Sequence[Machine]) -> None:
    """Refuse a model if any limit is too low for the ranks under it. Both lists are by rank."""
    # Ranks that are under the same limit, such as a host's memory, draw on it together.
    pools: dict[object, tuple[Limit, list[int]]] = {}
    for rank, machine in enumerate(machines):
        for limit in machine.limits:
            key = (machine.identity, limit.pool) if limit.pool else (rank, limit.description)
            pools.setdefault(key, (limit, []))[1].append(rank)
    for limit, ranks in sorted(pools.values(), key=lambda pool: pool[0].room):
        used = sum(machines[rank].resident for rank in ranks)
        total = sum(needed[rank] for rank in ranks)
        if limit.counts_addresses:
            total += UNTOUCHED_BYTES + UNTOUCHED_UNIT_BYTES * model.units
        if total - used > limit.room:
            who = f"rank {ranks[0]}" if len(ranks) == 1 else f"{len(ranks)} ranks"
            remedy = "use more ranks" if limit.counts_addresses else "use more hosts"
            raise InputError(
                f"This model needs about {format_bytes(total)} of memory for {who} on "
                f"{machines[ranks[0]].name}, where {limit.description} allows "
                f"{format_bytes(max(limit.room + used, 0))}. "
                f"Make it smaller, allow it more, or {remedy}."
            )


def format_bytes(count: float) -> str:
    """Write a number of bytes in MB or GB."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"

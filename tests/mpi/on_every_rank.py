"""Run under `mpirun -n 4 python -m pytest --with-mpi`, which test_rank_counts.py does."""

import numpy as np
import pytest
from mpi4py import MPI

from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.mpi.ranks import CONTROL, Ranks, Receiving
from bbd_mpi.mpi.waiting import wait_until
from bbd_mpi.runtime.plan import Plan, make_settings

pytestmark = pytest.mark.mpi(min_size=2)


def test_control_messages_of_any_length_arrive_whole():
    ranks = Ranks(MPI)
    others = [rank for rank in range(ranks.size) if rank != ranks.rank]
    contents = [bytes([rank]) * 100**rank for rank in range(ranks.size)]
    sent = [ranks.send(contents[ranks.rank], other, CONTROL) for other in others]
    receiving = Receiving(ranks, others)

    def check(waited):
        assert waited < 60

    wait_until(lambda: receiving.complete() and ranks.finished(sent), check, spin=False)
    assert receiving.messages == {other: contents[other] for other in others}


def test_each_synapse_is_held_once_by_the_rank_of_its_target():
    world, spec = MPI.COMM_WORLD, Plan.of(make_settings("darwin8")).brain_spec
    local = LocalBrain(spec, world.rank, world.size)
    own = np.zeros(local.brain.model.units, bool)
    for band in local.bands:
        own[band.first : band.stop] = band.rank == world.rank
    synapses = local.brain.synapses
    held = world.allreduce(synapses.size)
    bands = [band for table in synapses.tables for band in table.sector.bands.values()]
    assert all(own[band.first : band.stop].all() for band in bands)
    assert held == sum(LocalBrain(spec, 0, 1).brain.synapses.counts.values())

"""Run under `mpirun -n 4 python -m pytest --with-mpi`, which test_rank_counts.py does."""

import numpy as np
import pytest
from mpi4py import MPI

from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.mpi.ranks import CONTROL, Ranks, Receiving
from bbd_mpi.mpi.waiting import wait_until
from bbd_mpi.runtime.plan import Plan, make_settings

pytestmark = pytest.mark.mpi(min_size=2)


def test_letters_of_any_length_arrive_whole():
    ranks = Ranks(MPI)
    others = [rank for rank in range(ranks.size) if rank != ranks.rank]
    letters = [bytes([rank]) * 100**rank for rank in range(ranks.size)]
    sent = [ranks.send(letters[ranks.rank], other, CONTROL) for other in others]
    mail = Receiving(ranks, others)

    def look(waited):
        assert waited < 60

    wait_until(lambda: mail.complete() and ranks.finished(sent), look, spin=False)
    assert mail.letters == {other: letters[other] for other in others}


def test_each_synapse_is_held_once_by_the_rank_of_its_target():
    world, job = MPI.COMM_WORLD, Plan.of(make_settings("darwin8")).job
    share = LocalBrain(job, world.rank, world.size)
    own = np.zeros(share.brain.model.units, bool)
    for band in share.bands:
        own[band.first : band.stop] = band.rank == world.rank
    synapses = share.brain.synapses
    held = world.allreduce(synapses.held)
    bands = [band for table in synapses.tables for band in table.sector.bands.values()]
    assert all(own[band.first : band.stop].all() for band in bands)
    assert held == sum(LocalBrain(job, 0, 1).brain.synapses.counts.values())

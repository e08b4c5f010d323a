"""A cycle's messages between brains in one process, over a stand-in for MPI."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bbd_mpi.distributed.gather import allocate_whole, as_messages, listing
from bbd_mpi.distributed.halo import EVERYTHING, WATCHED, Tick
from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.runtime.plan import Plan, make_settings
from benchmarks.bare_loop import row_starts
from benchmarks.traffic import messages

RANKS = 5


class Wire:
    def __init__(self, rank, buffers, lengths):
        self.rank, self.buffers, self.lengths = rank, buffers, lengths

    def persistent_receive(self, buffer, sender, tag):
        self.buffers[sender, self.rank] = buffer

    def send(self, data, receiver, tag):
        self.buffers[self.rank, receiver][: len(data)] = data
        self.lengths[self.rank, receiver] = len(data)


@pytest.fixture(scope="module")
def plan():
    return Plan.resolved(make_settings("darwin9"))


def exchanged(plan, gather):
    """Give each rank its own part of a random state, and exchange once."""
    random, units = np.random.default_rng(1), plan.model.units
    activity = np.float32(random.random(units) * (random.random(units) < 0.3))
    brains, buffers, lengths = (
        [LocalBrain(plan.brain_spec, rank, RANKS) for rank in range(RANKS)],
        {},
        {},
    )
    boxes = [local.halo_boxes(Wire(rank, buffers, lengths)) for rank, local in enumerate(brains)]
    for band in brains[0].bands:
        own = slice(band.first, band.stop)
        brains[band.rank].brain.state.activity[own] = activity[own]
    for inbox, _ in boxes:
        inbox.open()
    for rank, (_, outbox) in enumerate(boxes):
        outbox.pack((rank, 7) if rank else Tick(9, 1, gather, 3, 4), gather if rank else 0)
        outbox.send()
    boxes[0][0].unpack(gather)
    return activity, brains[0].brain.state, [inbox for inbox, _ in boxes], lengths


def test_gathering_everything_gives_rank_0_the_whole_state_and_every_header(plan):
    activity, state, (rank_0, *workers), _ = exchanged(plan, EVERYTHING)
    assert_array_equal(state.activity, activity)
    assert [rank_0.header(position)[:2] for position in range(4)] == [(w, 7) for w in (1, 2, 3, 4)]
    assert {inbox.header(0) for inbox in workers} == {(9, 1, EVERYTHING, 3, 4)}


def test_the_benchmarks_count_the_bytes_that_are_sent(plan):
    activity, _, _, lengths = exchanged(plan, WATCHED)
    by_row = np.add.reduceat(activity != 0, row_starts(plan.model)[:-1], dtype=int)
    pairs, (counted,) = messages(plan.model, RANKS, plan.brain_spec.watched, by_row[None])
    assert dict(zip(map(tuple, pairs.tolist()), counted.tolist(), strict=True)) == lengths


@pytest.mark.parametrize("reused", [False, True])
def test_exports_are_joined_in_rank_order_whichever_ranks_have_a_part(reused):
    own = {"a": np.float32([1, 2]), "inputs": np.uint8([9])}
    workers = [
        {"a": np.float32([3]), "none": np.float32([]), "trace": np.int64([[1, 2], [3, 4]])},
        {"b": np.uint8([7]), "a": np.float32([4, 5])},
    ]
    listings = [listing(arrays) for arrays in workers]
    reuse = allocate_whole(own.copy(), listings, {})[0] if reused else {}
    whole, places = allocate_whole(own, listings, reuse)
    assert (whole["a"] is reuse.get("a")) == reused
    for arrays, theirs in zip(workers, places, strict=True):
        sent = [message for values in arrays.values() for message in as_messages(values)]
        for message, place in zip(sent, theirs, strict=True):
            place[:] = message
    assert {name: values.tolist() for name, values in whole.items()} == {
        "a": [1, 2, 3, 4, 5],
        "b": [7],
        "inputs": [9],
        "none": [],
        "trace": [[1, 2], [3, 4]],
    }

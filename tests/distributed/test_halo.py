"""A cycle's messages through shared memory, between brains in one process."""

import mmap
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bbd_mpi.distributed.gather import allocate_whole, as_messages, listing
from bbd_mpi.distributed.halo import EVERYTHING, NO_FRAME, Tick, WorkerReport
from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.distributed.routes import needed_by
from bbd_mpi.distributed.shared_memory import SharedHub, SharedSpoke, shared_bytes
from bbd_mpi.kernels.atomics import CAN_SLEEP, count_up, wait_for
from bbd_mpi.kernels.halo import HEADER, pack
from bbd_mpi.mpi.sharing import Doorway, share
from bbd_mpi.runtime.plan import Plan, make_settings
from benchmarks.bare_loop import row_starts
from benchmarks.traffic import messages

RANKS = 5
on_linux = pytest.mark.skipif(not CAN_SLEEP, reason="ranks share memory only under Linux")


def give_up(waited):
    raise TimeoutError


@pytest.fixture(scope="module")
def plan():
    return Plan.resolved(make_settings("darwin9"))


@pytest.fixture
def job(plan):
    brains = [LocalBrain(plan.brain_spec, rank, RANKS) for rank in range(RANKS)]
    traffic = [replace(local.traffic(), frame_shape=(2, 3), counts=2) for local in brains]
    memory = mmap.mmap(-1, shared_bytes(traffic[0]))
    ends = [(memory, b.brain.state, t, False) for b, t in zip(brains, traffic, strict=True)]
    return brains, SharedHub(*ends[0]), [SharedSpoke(*ends[r], r) for r in range(1, RANKS)]


def stir(brains, seed):
    """Give each rank its own part of a random state, and return all of that."""
    random, units = np.random.default_rng(seed), brains[0].brain.model.units
    activity = np.float32(random.random(units) * (random.random(units) < 0.3))
    for band in brains[0].bands:
        own = slice(band.first, band.stop)
        brains[band.rank].brain.state.activity[own] = activity[own]
    return activity


@on_linux
def test_a_worker_gets_its_halo_even_after_the_others_have_finished_the_next_cycle(job):
    brains, hub, spokes = job
    activity = stir(brains, 1)
    for rank, spoke in enumerate(spokes, 1):
        spoke.send_report(WorkerReport(rank, 7), EVERYTHING, give_up)
    assert [r[:2] for r in hub.receive(EVERYTHING, give_up)] == [[w, 7] for w in (1, 2, 3, 4)]
    assert_array_equal(brains[0].brain.state.activity, activity)
    hub.send_tick(Tick(9, 1), brains[0].tick_spans(None)(NO_FRAME), give_up)
    for local, spoke in zip(brains[1:], spokes, strict=True):
        assert spoke.receive_tick(local.tick_spans(None), give_up) == Tick(9, 1)
        state, own = local.brain.state, [band for band in local.bands if band.rank == local.rank]
        for first, stop in needed_by(local.brain.model, own):
            assert_array_equal(state.activity[first:stop], activity[first:stop])
        state.activity[:] = 1
        spoke.send_report(WorkerReport(), EVERYTHING, give_up)


@on_linux
def test_rank_0_knows_whom_it_waits_for(job):
    _, hub, spokes = job
    for spoke in spokes[::2]:
        spoke.send_report(WorkerReport(), EVERYTHING, give_up)
    with pytest.raises(TimeoutError):
        hub.receive(EVERYTHING, give_up)
    assert hub.late() == [2, 4]


@on_linux
def test_a_worker_may_be_a_frame_behind_and_counts_add_up(job):
    _, hub, spokes = job
    picture = np.arange(18, dtype=np.uint8).reshape(2, 3, 3)
    hub.send_frame(picture, 1)
    hub.send_frame(None, 0)
    for rank, spoke in enumerate(spokes, 1):
        frame, first_row = spoke.receive_frame(give_up)
        assert (frame.tolist(), first_row) == (picture.tolist(), 1)
        assert spoke.receive_frame(give_up)[1] == NO_FRAME
        spoke.send_counts(np.uint32([rank, 1]), give_up)
    assert hub.receive_counts(give_up).tolist() == [10, 4]


@on_linux
@pytest.mark.parametrize("start", [0, 2**31 - 1, 2**32 - 1])
def test_a_counter_may_wrap_round(start):
    words = np.uint32([start])
    assert not wait_for(words, 0, start + 1, 1, 1000)
    count_up(words, 0, start + 1)
    assert wait_for(words, 0, start + 1, 1, 1000) and wait_for(words, 0, start, 0, 1000)


@on_linux
def test_memory_is_shared_only_if_every_rank_is_in_reach_and_only_under_its_key():
    doorway = Doorway()
    assert share(4096, [doorway.address, "\0bbd-mpi-on-another-host"]) is None
    memory, key = share(4096, [doorway.address])
    theirs, memory[:2] = doorway.take(key), b"ab"
    assert theirs[:3] == b"ab\0"


def test_the_benchmarks_count_the_bytes_of_the_halos_and_the_reports(plan, job):
    activity, phase = stir(job[0], 1), job[0][0].brain.state.phase
    by_row = np.add.reduceat(activity != 0, row_starts(plan.model)[:-1], dtype=int)
    pairs, (counted,) = messages(plan.model, RANKS, plan.brain_spec.watched, by_row[None])
    words, sent = np.zeros(3 * activity.size, np.uint32), {}
    for local in job[0][1:]:
        traffic = local.traffic()
        for receiver, spans in (traffic.to_workers | {0: traffic.to_rank_0[0]}).items():
            sent[local.rank, receiver] = 4 * (HEADER + pack(activity, phase, spans, words))
    assert {tuple(p): n for p, n in zip(pairs.tolist(), counted, strict=True) if p[0]} == sent


@pytest.mark.parametrize("reused", [False, True])
def test_exports_are_joined_by_row_whichever_ranks_have_a_piece(reused):
    own = {"a": np.float32([2, 3, 5]), "inputs": np.uint8([9])}
    workers = [
        {"a": np.float32([4]), "none": np.float32([]), "trace": np.int64([[1, 2], [3, 4]])},
        {"b": np.uint8([7]), "a": np.float32([1, 6])},
    ]
    cuts = [
        {"a": [(1, 2), (4, 1)], "inputs": [(0, 1)]},
        {"a": [(3, 1)], "none": [(0, 0)], "trace": [(0, 2)]},
        {"b": [(0, 1)], "a": [(0, 1), (5, 1)]},
    ]
    listings = [listing(*pair) for pair in zip([own, *workers], cuts, strict=True)]
    reuse = allocate_whole(own.copy(), listings, {})[0] if reused else {}
    if reused:  # As `export` leaves rank 0's pieces.
        reuse["a"][:3], own["a"] = own["a"], reuse["a"][:3]
    whole, places = allocate_whole(own, listings, reuse)
    assert (whole["a"] is reuse.get("a")) == reused
    for arrays, listed, theirs in zip(workers, listings[1:], places, strict=True):
        for message, place in zip(as_messages(arrays, listed), theirs, strict=True):
            place[:] = message
    assert {name: values.tolist() for name, values in whole.items()} == {
        "a": [1, 2, 3, 4, 5, 6],
        "b": [7],
        "inputs": [9],
        "none": [],
        "trace": [[1, 2], [3, 4]],
    }

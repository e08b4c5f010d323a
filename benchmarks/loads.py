"""What the busiest of many ranks would have to do in a cycle, measured one rank at a time."""

import time
from typing import NamedTuple

import numpy as np

from bbd_mpi.distributed.collectives import FEW_RANKS
from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.runtime.sensing import RetinaRows, traffic_with
from benchmarks.bare_loop import BareLoop
from benchmarks.traffic import by_rank, deliveries, messages

TIMED_RANKS = 12
"""Of more ranks than these, only those with the most deliveries are built and timed."""


class Load(NamedTuple):
    """Means over a run, in milliseconds and kilobytes."""

    share: float
    """The busiest rank's, in percent, of the synapses that carry anything."""
    brain: float
    filters: float
    """These two are the busiest worker's."""
    all_brains: float
    all_filters: float
    """These two are sums over the ranks that were timed."""
    halos: float
    halo_kb: float
    """The most messages, and the most data, to and from any worker."""
    reports_kb: float
    frame_kb: float
    """These two pass through rank 0's link. A broadcast sends a frame about twice."""
    body: float
    probes: float
    """These two are rank 0's."""


def load_of(alone: BareLoop, ranks: int) -> Load:
    plan, model = alone.plan, alone.plan.model
    active = np.array([sample.active for sample in alone.samples])
    work = by_rank(model, ranks, deliveries(model, active))
    timed = [int(rank) for rank in np.argsort(-work.sum(axis=1))[:TIMED_RANKS] if rank]
    brains, filters = np.array([_times(alone, rank, ranks) for rank in timed]).transpose(2, 0, 1)
    pairs, lengths = messages(model, ranks, plan.brain_spec.watched, active)
    (sender, receiver), kilobytes = pairs.T, lengths / 1000
    halos = (sender > 0) & (receiver > 0)
    ends, sizes = pairs[halos].ravel(), kilobytes.mean(axis=0)[halos].repeat(2)
    return Load(
        share=100 * work.max(axis=0).sum() / work.sum(),
        brain=brains.max(axis=0).mean(),
        filters=filters.max(axis=0).mean(),
        all_brains=brains.sum(axis=0).mean(),
        all_filters=filters.sum(axis=0).mean(),
        halos=int(np.bincount(ends).max()),
        halo_kb=np.bincount(ends, sizes).max(),
        reports_kb=1.25 * kilobytes[:, receiver == 0].sum(axis=1).mean(),
        frame_kb=_frame_bytes(alone, ranks) / 1000,
        body=alone.body_ms,
        probes=alone.probe_ms,
    )


def _frame_bytes(alone: BareLoop, ranks: int) -> int:
    frame = alone.samples[0].frame
    if ranks > FEW_RANKS:
        return 2 * frame.nbytes
    local = LocalBrain(alone.plan.brain_spec, 0, ranks)
    (retina,) = Rig(alone.plan, local.brain.state).retinas
    rows = traffic_with(retina._bank, retina._area, local).frame_rows
    return int(frame[0].nbytes * sum(np.diff(rows(rank)).sum() for rank in range(1, ranks)))


def _times(alone: BareLoop, rank: int, ranks: int) -> list[tuple[float, float]]:
    """Return the milliseconds of one worker's step and of its filters, in each sampled cycle."""
    local = LocalBrain(alone.plan.brain_spec, rank, ranks)
    state, times = local.brain.state, []
    (retina,) = Rig(alone.plan, state).retinas
    rows = RetinaRows(retina._bank.spec(retina._area), local)
    for sample in alone.samples:
        for _ in range(2):  # The first warms the caches, as the last cycle would have in a run.
            state.activity[:], state.phase[:] = sample.activity, sample.phase
            began = time.perf_counter()
            local.brain.step(0)
            stepped = time.perf_counter()
            rows.filter(sample.frame, 0)
        times.append((1000 * (stepped - began), 1000 * (time.perf_counter() - stepped)))
    return times

"""Darwin VIII at --scale 9 in real time on two ranks, and its traffic on more."""

from collections.abc import Iterator

import numpy as np

from bbd_mpi.distributed.memory import expected_memory
from benchmarks.bare_loop import BareLoop, bare_loop
from benchmarks.figure import Figure
from benchmarks.runs import check_same, run_darwin8
from benchmarks.traffic import busiest_share, deliveries, messages

CYCLES = 400
"""Long enough for a checkpoint to be taken during the run."""
SCALE = 9
HOSTS = (12, 100, 1000)


def measure(cycles: int) -> Iterator[Figure]:
    alone = bare_loop(cycles, SCALE, count_active=True)
    run = run_darwin8(cycles, "--scale", SCALE, "--realtime", ranks=2)
    check_same([alone.digest, run.digest])
    synapses, peak = run.summary["synapses"], 1e6 * sum(run.peak_mb)
    yield Figure("synapses", synapses)
    yield Figure("overruns", run.summary["overruns"], at_most=0)
    yield Figure("mean work in a cycle", run.cycle_ms, "ms", at_most=100)
    yield Figure("most work in a cycle", run.summary["cycle_ms"]["max"], "ms")
    yield Figure("peak memory of both ranks / synapses", peak / synapses, "bytes", at_most=12)
    estimate = expected_memory(alone.plan.model, 2).sum()
    yield Figure("estimate of memory / peak", estimate / peak, "×", at_least=0.9, at_most=1.3)
    yield Figure("one rank: body and senses", alone.sense_ms, "ms")
    yield Figure("one rank: brain", alone.compute_ms, "ms")
    yield Figure("one rank: probes", alone.probe_ms, "ms")
    yield from _traffic(alone)


def _traffic(alone: BareLoop) -> Iterator[Figure]:
    model, active = alone.plan.model, alone.active[:: max(len(alone.active) // 40, 1)]
    work = deliveries(model, active)
    for hosts in HOSTS:
        pairs, lengths = messages(model, hosts, alone.plan.brain_spec.watched, active)
        (sender, receiver), kilobytes = pairs.T, lengths.mean(axis=0) / 1000
        halos = (sender > 0) & (receiver > 0)
        ends, sizes = pairs[halos].ravel(), kilobytes[halos].repeat(2)
        figures = {
            "busiest rank's share of the work": (100 * busiest_share(model, hosts, work), "%"),
            "sent by rank 0": (kilobytes[sender == 0].sum(), "kB"),
            "sent to rank 0": (kilobytes[receiver == 0].sum(), "kB"),
            "most halos to and from a rank": (int(np.bincount(ends).max()), ""),
            "most halo data to and from a rank": (np.bincount(ends, sizes).max(), "kB"),
        }
        for name, (value, unit) in figures.items():
            yield Figure(f"{hosts} ranks: {name}", value, unit)

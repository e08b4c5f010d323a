"""Darwin VIII at --scale 9 in real time on two ranks, and its load on more."""

from collections.abc import Iterator

from bbd_mpi.distributed.memory import expected_memory
from benchmarks.bare_loop import bare_loop
from benchmarks.figure import Figure
from benchmarks.loads import Load, load_of
from benchmarks.runs import check_same, run_darwin8
from benchmarks.store import Result

CYCLES = 400
"""In real time, that is long enough for a checkpoint to be taken during the run."""
SCALE = 9
HOSTS = (12, 100, 1000)


def measure(cycles: int) -> Iterator[Figure]:
    alone = bare_loop(cycles, SCALE)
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
    yield Figure("one thread: body", alone.body_ms, "ms")
    yield Figure("one thread: senses", alone.sense_ms, "ms")
    yield Figure("one thread: brain", alone.compute_ms, "ms")
    yield Figure("one thread: probes", alone.probe_ms, "ms")
    loads = {hosts: load_of(alone, hosts) for hosts in HOSTS}
    twelve = loads[HOSTS[0]]
    yield Figure("the busiest of twelve ranks' share of the work", twelve.share, "%", at_most=15)
    timed = 100 * (twelve.brain + twelve.filters) / (twelve.all_brains + twelve.all_filters)
    yield Figure("its share of the workers' time, with the filters", timed, "%")
    for hosts, load in loads.items():
        yield from (Figure(f"{hosts} ranks: {name}", n) for name, n in load._asdict().items())


def saved_load(large: Result, hosts: int) -> Load:
    return Load(*(large[f"{hosts} ranks: {name}"] for name in Load._fields))

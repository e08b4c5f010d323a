"""The cost model's predictions for twelve namespace hosts, beside runs on them. As root."""

import os
from collections.abc import Iterator

from benchmarks.bare_loop import bare_loop
from benchmarks.figure import Figure
from benchmarks.hosts import HOSTS, on_hosts, run_on_hosts
from benchmarks.loads import load_of
from benchmarks.prediction import Cluster, predict
from benchmarks.runs import check_same

CYCLES = 400
CASES = {"scale 9": (9, 0), "scale 3, slow links": (3, 1)}
"""The scale, and the milliseconds of delay on each link. The first tests the terms for work and
data, and the second those for latency."""


def measure(cycles: int) -> Iterator[Figure]:
    for name, (scale, delay) in CASES.items():
        alone = bare_loop(cycles, scale)
        latency, rate = map(float, on_hosts("benchmarks.links", delay=delay, timeout=600).split())
        cluster = Cluster(latency, rate, os.cpu_count() or 1)
        predicted = sum(predict(load_of(alone, HOSTS), HOSTS, cluster))
        summary = run_on_hosts(cycles, "--scale", scale, delay=delay)
        check_same([alone.digest, summary["state_digest"]])
        # The model leaves out the recording, which adds to a few cycles only.
        measured = summary["cycle_ms"]["p50"]
        yield Figure(f"{name}: latency", latency, "ms")
        yield Figure(f"{name}: bandwidth", rate, "MB/s")
        yield Figure(f"{name}: predicted cycle", predicted, "ms")
        yield Figure(f"{name}: median cycle", measured, "ms")
        yield Figure(f"{name}: measured / predicted", measured / predicted, "×")

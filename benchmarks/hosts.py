"""Darwin VIII in real time on twelve namespace hosts, with 1 ms of delay on each link. As root."""

import json
import os
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.figure import Figure
from benchmarks.runs import REVISION, SEED, check_same, output_of, run_darwin8, stages

CYCLES = 3000
HOSTS = 12
DELAY_MS = 1


def measure(cycles: int) -> Iterator[Figure]:
    alone = run_darwin8(cycles)  # This also compiles the kernels.
    table = on_hosts("bbd_mpi", "doctor", delay=DELAY_MS, timeout=300)
    trips = [float(trip) for trip in re.findall(r"(?m)^\d+ .* ([\d.]+) ms$", table)]
    # A round trip crosses two links twice. Less than that would mean that the delay is missing.
    yield Figure("round trip from rank 0", statistics.median(trips), "ms", at_least=4 * DELAY_MS)
    summary = run_on_hosts(cycles, "--realtime", delay=DELAY_MS)
    check_same([alone.digest, summary["state_digest"]])
    yield Figure("overruns", summary["overruns"], at_most=0)
    yield Figure("mean work in a cycle", summary["cycle_ms"]["mean"], "ms")
    yield Figure("99th percentile", summary["cycle_ms"]["p99"], "ms")
    yield Figure("most work in a cycle", summary["cycle_ms"]["max"], "ms")


def run_on_hosts(cycles: int, *options: object, delay: int) -> dict[str, Any]:
    """Return the summary of the subject that `run_darwin8` runs."""
    train, test = stages(cycles)
    subject = "darwin8", "--seed", SEED, "--revision", REVISION, "--train", train, "--test", test
    with tempfile.TemporaryDirectory() as folder:
        options = (*options, "--no-report", "--out", folder)
        on_hosts("bbd_mpi", *subject, *options, delay=delay, timeout=600 + cycles / 2)
        summary: dict[str, Any] = json.loads(Path(folder, "summary.json").read_bytes())
    return summary


def on_hosts(module: str, *words: object, delay: int, timeout: float) -> str:
    hosts = ("cluster/netns.sh", "--hosts", HOSTS, "--delay", delay)
    command = [*hosts, "mpirun", "-n", HOSTS, sys.executable, "-m", module, *words]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return output_of(command, timeout=timeout, environment={"PATH": path})

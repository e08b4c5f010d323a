"""Darwin VII's brain with learning, stepped from Python, beside ANNarchy and Brian2."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.figure import Figure
from benchmarks.runs import ONE_THREAD, ROUNDS, RunFailed, output_of

CYCLES = 3000
PEERS = Path(__file__).parents[2] / ".venv-peers" / "bin"
MODULES = {"bbd-mpi": "in_engine", "ANNarchy": "in_annarchy", "Brian2": "in_brian2"}
MOST_DIFFERENT = 1e-4
"""The share of active units that rounding may push over a threshold."""
MOST_WEIGHT_ERROR = 1e-2


def measure(cycles: int) -> Iterator[Figure]:
    from benchmarks.peers.in_engine import write_task  # The peers import this package too.

    if not (PEERS / "python").exists():
        raise RunFailed("ANNarchy and Brian2 are not installed. Run: make peers")
    with tempfile.TemporaryDirectory() as folder:
        write_task(Path(folder), cycles)
        for name in MODULES:
            different, error = _ask(name, "check", folder)
            if not (different <= MOST_DIFFERENT and error <= MOST_WEIGHT_ERROR):
                raise RunFailed(
                    f"{name} differs in {different:.2%} of active units, and {error:.2%} in weight."
                )
            if name != "bbd-mpi":
                yield Figure(f"{name}: active units that differ, in a million", 1e6 * different)
        rounds = [[_ask(name, "time", folder)[0] for name in MODULES] for _ in range(ROUNDS)]
    ours, *theirs = times = list(map(median, zip(*rounds, strict=True)))
    for name, taken in zip(MODULES, times, strict=True):
        yield Figure(f"a step in {name}", taken, "ms")
    yield Figure("the faster peer / bbd-mpi", min(theirs) / ours, "×", at_least=10)


def _ask(name: str, action: str, folder: str) -> list[float]:
    python = sys.executable if name == "bbd-mpi" else PEERS / "python"
    command = [python, "-m", f"benchmarks.peers.{MODULES[name]}", action, folder]
    environment = ONE_THREAD | {"PATH": os.pathsep.join([str(PEERS), os.environ["PATH"]])}
    printed = output_of(command, timeout=3600, environment=environment)
    return [float(word) for word in printed.splitlines()[-1].split()]

"""Darwin VII's brain, stepped from Python, beside GeNN, SciPy, ANNarchy and Brian2."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median

from benchmarks.figure import Figure
from benchmarks.runs import ONE_THREAD, ROUNDS, RunFailed, output_of

CYCLES = 3000
PEERS = Path(__file__).parents[2] / ".venv-peers" / "bin"
ENGINE = "bbd-mpi"
MODULES = {
    ENGINE: "in_engine",
    "GeNN": "in_genn",
    "SciPy": "in_scipy",
    "ANNarchy": "in_annarchy",
    "Brian2": "in_brian2",
}
PACKAGES = {"GeNN": "pygenn", "SciPy": "scipy", "ANNarchy": "ANNarchy", "Brian2": "brian2"}
"""What each peer needs to import. It is left out if that fails."""
WITH, WITHOUT = "with learning", "without learning"
MOST_DIFFERENT = 1e-4
"""The share of active units that rounding may push over a threshold."""
MOST_WEIGHT_ERROR = 1e-2


def measure(cycles: int) -> Iterator[Figure]:
    from benchmarks.peers.in_engine import write_tasks  # The peers import this package too.

    pythons = {ENGINE: Path(sys.executable)}
    for name, package in PACKAGES.items():
        if python := _python_with(package):
            pythons[name] = python
        else:
            remedy = "Install GeNN 5, or add it to PYTHONPATH."
            remedy = remedy if name == "GeNN" else "Run: make peers"
            print(f"  {name} is left out, as {package} cannot be imported. {remedy}", flush=True)
    if len(pythons) == 1:
        raise RunFailed("No peer is installed. Run: make peers")

    with tempfile.TemporaryDirectory() as scratch:
        # A peer's compiled code stays in its task's folder, and serves every round.
        folders = {WITHOUT: Path(scratch, "fixed"), WITH: Path(scratch, "plastic")}
        write_tasks(folders[WITH], folders[WITHOUT], cycles)
        for mode, folder in folders.items():
            for name, python in pythons.items():
                different, error = _ask(python, name, "check", folder)
                require_same(f"{name} {mode}", different, error)
                if name != ENGINE:
                    title = f"{name} {mode}: active units that differ, in a million"
                    yield Figure(title, 1e6 * different)
        for mode, folder in folders.items():
            times: dict[str, list[float]] = {name: [] for name in pythons}
            for _ in range(ROUNDS):
                for name, python in pythons.items():
                    times[name] += _ask(python, name, "time", folder)
            yield from compare(mode, times)


def require_same(who: str, different: float, error: float) -> None:
    """Refuse to time a simulator whose results are not the engine's."""
    if not (different <= MOST_DIFFERENT and error <= MOST_WEIGHT_ERROR):
        raise RunFailed(
            f"{who} differs in {different:.2%} of active units, and {error:.2%} in weight."
        )


def compare(mode: str, times: Mapping[str, Sequence[float]]) -> Iterator[Figure]:
    """Yield each simulator's median step, and then the fastest peer's against the engine's.

    The ratio's name lists the peers that were left out, so that saved figures say so too.
    """
    steps = {name: median(rounds) for name, rounds in times.items()}
    for name, step in steps.items():
        yield Figure(f"a step in {name} {mode}", step, "µs")
    fastest = min((name for name in steps if name != ENGINE), key=steps.__getitem__)
    absent = ", ".join(name for name in PACKAGES if name not in steps)
    which = f"{fastest}; {absent} left out" if absent else fastest
    yield Figure(
        f"the fastest peer ({which}) / {ENGINE} {mode}",
        steps[fastest] / steps[ENGINE],
        "×",
        at_least=4 if mode == WITHOUT else None,
    )


def _python_with(package: str) -> Path | None:
    """Return this Python if it can import the package, or else the peers' if that one can."""
    for python in filter(Path.exists, (Path(sys.executable), PEERS / "python")):
        try:
            output_of([python, "-c", f"import {package}"], timeout=600)
        except RunFailed:
            continue
        return python
    return None


def _ask(python: Path, name: str, action: str, folder: Path) -> list[float]:
    command = [python, "-m", f"benchmarks.peers.{MODULES[name]}", action, folder]
    environment = ONE_THREAD | {"PATH": os.pathsep.join([str(python.parent), os.environ["PATH"]])}
    printed = output_of(command, timeout=3600, environment=environment)
    return [float(word) for word in printed.splitlines()[-1].split()]

"""Run bbd-mpi as a user would, into a temporary folder."""

import json
import os
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.release import COMMIT, ROOT, release_folder

SEED = 1
REVISION = 1
"""Darwin VIII's. It is that of release 0.2, so the two can be compared bit for bit."""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ROUNDS = 3
"""Runs that are compared take turns this many times, so a drift in speed affects them all."""


class RunFailed(Exception):
    """A command could not start, failed, hung, or computed another result than its comparison."""


class Run(NamedTuple):
    summary: dict[str, Any]
    seconds: float
    """Wall time, with start-up."""
    cpu_seconds: float
    """The processor time of all ranks and the launcher, with start-up."""

    @property
    def cycle_ms(self) -> float:
        return float(self.summary["cycle_ms"]["mean"])

    @property
    def digest(self) -> str:
        return str(self.summary["state_digest"])

    @property
    def peak_mb(self) -> list[float]:
        """Each rank's peak memory."""
        return list(self.summary["peak_rss_mb"])


def run(
    device: str,
    *options: object,
    ranks: int = 1,
    report: bool = False,
    cold: bool = False,
    release: bool = False,
    timeout: float = 3600,
) -> Run:
    """Run one subject. One rank runs without `mpirun`. A `cold` run compiles the kernels afresh."""
    command = [*python_on(ranks), "-m", "bbd_mpi", device, "--seed", SEED, *options]
    if (home := release_folder() if release else ROOT) is None:
        raise RunFailed(f"The release is taken from git's history, and this clone lacks {COMMIT}.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        command += ["--out", folder, *([] if report else ["--no-report"])]
        # The path also leads the run's child processes to the right package.
        environment = {"PYTHONPATH": str(home)} | ({"NUMBA_CACHE_DIR": scratch} if cold else {})
        started, cpu_before = time.monotonic(), _cpu_seconds()
        output_of(command, timeout=timeout, environment=environment, folder=home)
        spent = time.monotonic() - started, _cpu_seconds() - cpu_before
        return Run(json.loads((folder / "summary.json").read_bytes()), *spent)


def in_turns(*ways: Callable[[], Run], rounds: int = ROUNDS) -> list[list[Run]]:
    """Return the runs of each way of running the same subject, with Darwin VIII's kernels warm."""
    for release in (False, True):
        run_darwin8(10, ranks=2, release=release, report=True)
    turns = [[way() for way in ways] for _ in range(rounds)]
    check_same(run.digest for turn in turns for run in turn)
    return [list(runs) for runs in zip(*turns, strict=True)]


def median_ms(runs: Iterable[Run]) -> float:
    return median(run.cycle_ms for run in runs)


def python_on(ranks: int) -> list[object]:
    return [*([_mpirun(), "-n", ranks] if ranks > 1 else []), sys.executable]


def check_same(digests: Iterable[str]) -> None:
    """Refuse to compare runs that did not end in the same state."""
    if len(different := set(digests)) != 1:
        raise RunFailed(f"The runs ended in different states: {', '.join(sorted(different))}.")


def stages(cycles: int) -> tuple[int, int]:
    """Split Darwin VIII's cycles between training and test as the paper does."""
    train = cycles * 2 // 5
    return train, cycles - train


def run_darwin8(cycles: int, *options: object, **how: Any) -> Run:
    train, test = stages(cycles)
    lengths = "--train", train, "--test", test
    revision = () if how.get("release") else ("--revision", REVISION)
    return run("darwin8", *lengths, *revision, *options, timeout=900 + cycles / 2, **how)


def output_of(
    command: list[Any],
    *,
    timeout: float,
    environment: Mapping[str, str] | None = None,
    folder: Path = ROOT,
) -> str:
    """Run a command, by default from the project's root, and return what it prints."""
    words = [str(word) for word in command]
    with subprocess.Popen(
        words,
        cwd=folder,
        env={**os.environ, **(environment or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.kill()
            raise RunFailed(f"{shlex.join(words)} took more than {timeout:.0f} s.") from None
    if process.returncode:
        raise RunFailed(f"{shlex.join(words)} exited with {process.returncode}:\n{errors[-2000:]}")
    return output


def _mpirun() -> str:
    found = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    if found is None:
        raise RunFailed('There is no mpirun. Install one, such as with: pip install ".[mpich]"')
    return found


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

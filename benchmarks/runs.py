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
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

SEED = 1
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
    device: str, *options: object, ranks: int = 1, first_use: bool = False, timeout: float = 3600
) -> Run:
    """Run one subject. One rank runs without `mpirun`.

    Only a `first_use` compiles the kernels afresh and writes the report.
    """
    command = [*python_on(ranks), "-m", "bbd_mpi", device, "--seed", SEED, *options]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        command += ["--out", folder, *([] if first_use else ["--no-report"])]
        environment = {"NUMBA_CACHE_DIR": scratch} if first_use else {}
        started, cpu_before = time.monotonic(), _cpu_seconds()
        output_of(command, timeout=timeout, environment=environment)
        spent = time.monotonic() - started, _cpu_seconds() - cpu_before
        return Run(json.loads((folder / "summary.json").read_bytes()), *spent)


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
    return run("darwin8", *lengths, *options, timeout=600 + cycles / 5, **how)


def output_of(
    command: list[Any], *, timeout: float, environment: Mapping[str, str] | None = None
) -> str:
    """Run a command from the project's root, and return what it prints."""
    words = [str(word) for word in command]
    with subprocess.Popen(
        words,
        cwd=Path(__file__).parents[1],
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

"""The peak memory of a long run of Darwin VIII and of its report, beside a short run's."""

import tempfile
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.runs import SEED, output_of, python_on, stages

CYCLES = 250_000

_MEASURED = """
import sys
from bbd_mpi.cli.main import main
from bbd_mpi.mpi.machine import peak_rss_mb
status = main(sys.argv[1:])
print(peak_rss_mb())
sys.exit(status)
"""
"""Prints a command's peak memory. The summary's figure is taken too early to cover the score."""


def measure(cycles: int) -> Iterator[Figure]:
    _peaks_mb(10)  # Compiles the kernels, and fills Matplotlib's cache.
    yield from compared(_peaks_mb(cycles // 10), _peaks_mb(cycles))


def compared(shorter: list[float], longer: list[float]) -> Iterator[Figure]:
    for part, short, long in zip(("run", "report"), shorter, longer, strict=True):
        yield Figure(f"{part}: peak with a tenth of the cycles", round(short), "MB")
        yield Figure(f"{part}: peak with all the cycles", round(long), "MB")
        yield Figure(f"{part}: long / short", long / short, "×", at_most=1.1)


def _peaks_mb(cycles: int) -> list[float]:
    train, test = stages(cycles)
    return peaks_mb("--train", train, "--test", test, timeout=600 + cycles / 100)


def peaks_mb(*options: object, timeout: float) -> list[float]:
    """Return the peak of a run of Darwin VIII with these options, and that of its report.

    A run has a child process draw its report, and here that process is started by hand.
    """
    with tempfile.TemporaryDirectory() as folder:
        run = ["darwin8", "--seed", SEED, *options, "--no-report"]
        printed = [
            output_of([*python_on(1), "-c", _MEASURED, *words], timeout=timeout)
            for words in ([*run, "--out", folder], ["report", folder])
        ]
    return [float(text.split()[-1]) for text in printed]

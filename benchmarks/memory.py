"""The peak memory of a long run of Darwin VIII, with its score and report, beside a short one's."""

import tempfile
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.runs import SEED, output_of, python_on, stages

CYCLES = 250_000

_MEASURED = """
import sys
from bbd_mpi.cli.main import main
from bbd_mpi.parallel.machine import peak_rss_mb
status = main(sys.argv[1:])
print(peak_rss_mb())
sys.exit(status)
"""
"""The summary's own figure is taken before the score and the report are made."""


def measure(cycles: int) -> Iterator[Figure]:
    _peak_mb(10)  # Compiles the kernels, and fills Matplotlib's cache.
    short, long = _peak_mb(cycles // 10), _peak_mb(cycles)
    yield Figure("peak over a tenth of the cycles", round(short), "MB")
    yield Figure("peak over all the cycles", round(long), "MB")
    yield Figure("long / short", long / short, "×", at_most=1.1)


def _peak_mb(cycles: int) -> float:
    train, test = stages(cycles)
    with tempfile.TemporaryDirectory() as folder:
        options = ["--seed", SEED, "--train", train, "--test", test, "--out", folder]
        command = [*python_on(1), "-c", _MEASURED, "darwin8", *options]
        return float(output_of(command, timeout=600 + cycles / 100).split()[-1])

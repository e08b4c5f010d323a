"""From the command to Darwin VIII's first cycle, once compiled, beside the imports alone."""

import tempfile
import time
from collections.abc import Iterator
from statistics import median

from benchmarks.figure import Figure
from benchmarks.runs import ONE_THREAD, REVISION, SEED, output_of, python_on

CYCLES = 10
ROUNDS = 7
LOADED = "numpy, numba, h5py, msgspec, rich"
"""What a simulated run on one rank needs before its first cycle."""
DEPENDENCIES = f"{LOADED}, cobs, cv2, matplotlib, mpi4py, PIL, scipy, serial"

_RUN = """
import sys, time
from bbd_mpi.cli.main import main
from bbd_mpi.runtime.loop import Loop
run = Loop.run
def stamped(*arguments):
    print(time.time())
    run(*arguments)
Loop.run = stamped
sys.exit(main(sys.argv[1:]))
"""


def measure(cycles: int) -> Iterator[Figure]:
    _start(cycles)  # Compiles the kernels, if that is still to do.
    rounds = [(_start(cycles), _imports(DEPENDENCIES), _imports(LOADED)) for _ in range(ROUNDS)]
    start, dependencies, loaded = map(median, zip(*rounds, strict=True))
    yield Figure("to the first cycle", start, "s")
    yield Figure("to import all the dependencies", dependencies, "s")
    yield Figure("to import those that this run needs", loaded, "s")
    yield Figure("start / all the dependencies", start / dependencies, "×", at_most=2)
    yield Figure("start / those that this run needs", start / loaded, "×")


def _start(cycles: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--seed", SEED, "--revision", REVISION, "--cycles", cycles, "--no-report"]
        return _seconds_to_stamp(_RUN, "darwin8", *options, "--out", folder)


def _imports(modules: str) -> float:
    return _seconds_to_stamp(f"import time, {modules}; print(time.time())")


def _seconds_to_stamp(program: str, *arguments: object) -> float:
    """The program prints the time of day, so that its own exit is not counted."""
    started = time.time()
    printed = output_of(
        [*python_on(1), "-c", program, *arguments], timeout=600, environment=ONE_THREAD
    )
    return float(printed.split()[0]) - started

"""Each device's whole loop in MuJoCo, beside real time. One rank draws on one thread."""

from collections.abc import Iterator

from bbd_mpi.parts.loading import anatomy_of
from benchmarks.figure import Figure
from benchmarks.runs import run

CYCLES = 3000
TARGETS = {"darwin7": 10, "darwin8": 10, "darwin9": 10, "segway": 5}


def measure(cycles: int) -> Iterator[Figure]:
    for device, target in TARGETS.items():
        cycle_ms = run(device, "--world", "mujoco", "--threads", 1, "--cycles", cycles).cycle_ms
        real_ms = 1000 * anatomy_of(device).parameters["cycle_seconds"]
        yield Figure(f"{device}: a cycle", cycle_ms, "ms")
        yield Figure(f"{device}: real time / a cycle", real_ms / cycle_ms, "×", at_least=target)

"""A dense 4,096 × 4,096 projection with every source active, beside BLAS on one thread."""

import time
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np

import bbd_mpi as bbd
from benchmarks.figure import Figure
from benchmarks.runs import ONE_THREAD, SEED, RunFailed, output_of, python_on

CYCLES = 300
SIDE = 64
"""Of each of the two square areas."""
TURN = 20


def measure(cycles: int) -> Iterator[Figure]:
    program = f"from benchmarks.dense import products; print(*products({cycles}))"
    printed = output_of([*python_on(1), "-c", program], timeout=600, environment=ONE_THREAD)
    ours, by_rows, by_columns, error = map(float, printed.split())
    if error > 1e-4:
        raise RunFailed(f"The engine and BLAS differ by {error:g}.")
    yield Figure("a step of a Simulation", ours, "ms")
    yield Figure("BLAS, with the matrix stored by target", by_rows, "ms")
    yield Figure("BLAS, with the matrix stored by source", by_columns, "ms")
    yield Figure("the step / the faster BLAS", ours / min(by_rows, by_columns), "×", at_most=1.1)


def products(cycles: int) -> list[float]:
    """Return the three times in milliseconds, and the greatest difference in a unit's activity."""
    random = np.random.default_rng(SEED)
    weights = random.uniform(0, 1e-3, (SIDE**2, SIDE**2)).astype(np.float32)
    by_source, rates = weights.T.copy(), random.uniform(0.1, 1, SIDE**2).astype(np.float32)
    unit = bbd.RateUnit(gain=1, fire_threshold=0, persistence=0)
    areas = {
        "In": bbd.Area(size=(SIDE, SIDE), unit=bbd.InputUnit()),
        "Out": bbd.Area(size=(SIDE, SIDE), unit=unit),
    }
    dense = bbd.Projection(source="In", target="Out", arbor=bbd.Matrix(weights))
    simulation = bbd.Simulation(bbd.Network(areas=areas, projections={"dense": dense}))
    simulation["In"] = rates
    ways = simulation.step, lambda: weights @ rates, lambda: rates @ by_source
    turns = [[_milliseconds(way) for way in ways] for _ in range(max(cycles // TURN, 1))]
    error = abs(simulation["Out"].ravel() - np.tanh(weights @ rates)).max()
    return [*map(median, zip(*turns, strict=True)), float(error)]


def _milliseconds(step: Callable[[], object]) -> float:
    began = time.perf_counter()
    for _ in range(TURN):
        step()
    return 1000 * (time.perf_counter() - began) / TURN

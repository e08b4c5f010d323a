"""What Darwin VIII binds in a real street scene, beside subjects whose reentry is cut."""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import bbd_mpi as bbd
from bbd_mpi.arrays import Array
from benchmarks.figure import Figure
from benchmarks.footage import street

CYCLES = 795
SEEDS = range(1, 21)
MAPS = ("red", "green", "vertical", "horizontal", "diagonal-left", "diagonal-right")
SETTLING = 9
"""The first cycles are left out, as activity is still on its way from the camera."""
CHANGE = 40
"""A pixel belongs to a walker if it differs by so many levels from the clip's median picture."""
WALKER_PIXELS = 12
SURROUND = 6
"""The ground around a walker lies from once to twice this many pixels away."""


def measure(cycles: int) -> Iterator[Figure]:
    intact, lesioned = (
        [_subject(seed, lesion, cycles) for seed in SEEDS] for lesion in ("none", "always")
    )
    for name in intact[0]:
        unit = "%" if "active" in name else "°" if "phase" in name else ""
        yield Figure(name, float(np.mean([figures[name] for figures in intact])), unit)
        if unit != "%":
            yield Figure(f"{name}, lesioned", float(np.mean([f[name] for f in lesioned])), unit)


def _subject(seed: int, lesion: str, cycles: int) -> dict[str, float]:
    chosen = {"lesion": lesion}
    with (
        tempfile.TemporaryDirectory() as out,
        bbd.run(
            "darwin8",
            out,
            seed=seed,
            camera=street(),
            cycles=cycles,
            options=chosen,
            record=["V2", "V4"],
        ) as run,
    ):
        frames = run["readings/frame"].astype(np.int16)
        maps = {group: [run.area(f"{group}-{m}") for m in MAPS] for group in ("V2", "V4")}
    found: dict[str, list[float]] = defaultdict(list)
    for name, area in zip(MAPS, maps["V4"], strict=True):
        found[f"V4-{name}: units active"] = [100 * (area.activity[SETTLING:] > 0).mean()]
    moving = np.abs(frames - np.median(frames, axis=0)).max(axis=3) > CHANGE
    for row in range(SETTLING, len(frames), 5):
        for lag, (group, areas) in enumerate(maps.items(), 1):
            for name, value in _phases(_vectors(areas, row), moving[row - lag]):
                found[f"{group}: {name}"].append(value)
    return {name: float(np.mean(found[name])) for name in sorted(found)}


def _vectors(areas: list[bbd.Activity], row: int) -> Array:
    """Return each unit's activity as a length and its phase as an angle, at the camera's size."""
    phases = np.array([area.phase[row] for area in areas if area.phase is not None])
    vectors = np.array([area.activity[row] for area in areas]) * np.exp(2j * np.pi * phases / 32)
    step = 80 // vectors.shape[2]
    return np.asarray(vectors.repeat(step, axis=1).repeat(step, axis=2))


def _phases(vectors: Array, moving: Array) -> Iterator[tuple[str, float]]:
    def resultant(where: Array) -> complex:
        return complex(vectors[:, where].sum() / max(np.abs(vectors[:, where]).sum(), 1e-9))

    def degrees(first: complex, second: complex) -> float:
        return float(abs(np.angle(first * second.conjugate(), deg=True)))

    labels, count = ndimage.label(moving)
    regions = (labels == label for label in range(1, count + 1))
    walkers = [w for w in regions if w.sum() >= WALKER_PIXELS and resultant(w)]
    yield "coherence of the whole view", abs(resultant(np.ones_like(moving)))
    for walker in walkers:
        yield "coherence of a walker", abs(resultant(walker))
        near, far = (ndimage.binary_dilation(walker, iterations=n * SURROUND) for n in (1, 2))
        if around := resultant(far & ~near & ~moving):
            yield "phase of a walker against the ground around", degrees(resultant(walker), around)
    for first, second in itertools.combinations(walkers, 2):
        yield "phase of one walker against another", degrees(resultant(first), resultant(second))

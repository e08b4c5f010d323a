"""What Darwin VIII binds in a real street scene, with and without reentry and pasted shapes."""

import functools
import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import bbd_mpi as bbd
from bbd_mpi.arrays import Array
from bbd_mpi.devices.darwin8.world import COLOURS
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
_ROWS, _COLUMNS = np.mgrid[:60, :80]
DIAMOND = abs(_ROWS - 30) + abs(_COLUMNS - 22) <= 10
SQUARE = np.maximum(abs(_ROWS - 30), abs(_COLUMNS - 58)) <= 7
"""The pixels of the pasted shapes, which are as large as the arena's look from its middle."""

Maps = dict[str, list[bbd.Activity]]


def measure(cycles: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as pasted:
        paste_shapes(watch(street(), 1, "none", cycles)[0], Path(pasted))
        intact, lesioned = (
            [
                in_street(seed, lesion, cycles) | with_shapes(pasted, seed, lesion, cycles)
                for seed in SEEDS
            ]
            for lesion in ("none", "always")
        )
    for name in intact[0]:
        unit = "%" if "active" in name else "°" if "phase" in name else ""
        values = [figures[name] for figures in intact]
        least, most = (90 if "shape" in name else None), (25 if unit == "%" else None)
        yield Figure(name, float(np.mean(values)), unit, least, most)
        if least:
            yield Figure(f"{name}, worst subject", min(values), unit, least)
        if unit != "%":
            yield Figure(f"{name}, lesioned", float(np.mean([f[name] for f in lesioned])), unit)


def watch(camera: str | Path, seed: int, lesion: str, cycles: int) -> tuple[Array, Maps]:
    """Return the frames that a subject saw, and the activity of its visual maps."""
    with (
        tempfile.TemporaryDirectory() as out,
        bbd.run(
            "darwin8",
            out,
            seed=seed,
            camera=camera,
            cycles=cycles,
            options={"lesion": lesion},
            record=["V2", "V4"],
        ) as run,
    ):
        maps = {group: [run.area(f"{group}-{m}") for m in MAPS] for group in ("V2", "V4")}
        return run["readings/frame"], maps


def paste_shapes(frames: Array, folder: Path) -> None:
    for number, frame in enumerate(frames.copy()):
        frame[DIAMOND], frame[SQUARE] = COLOURS["red"], COLOURS["green"]
        Image.fromarray(frame).save(folder / f"{number}.png")


def with_shapes(pasted: str, seed: int, lesion: str, cycles: int) -> dict[str, float]:
    frames, maps = watch(pasted, seed, lesion, cycles)
    found = {}
    for group, areas in maps.items():
        moments = (_vectors(areas, row) for row in range(SETTLING, len(frames), 5))
        angles = [_degrees(_resultant(v, DIAMOND), _resultant(v, SQUARE)) for v in moments]
        found[f"{group}: phase of one pasted shape against the other"] = float(np.mean(angles))
    return found


def in_street(seed: int, lesion: str, cycles: int) -> dict[str, float]:
    frames, maps = watch(street(), seed, lesion, cycles)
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


def _resultant(vectors: Array, where: Array) -> complex:
    return complex(vectors[:, where].sum() / max(np.abs(vectors[:, where]).sum(), 1e-9))


def _degrees(first: complex, second: complex) -> float:
    return float(abs(np.angle(first * second.conjugate(), deg=True)))


def _phases(vectors: Array, moving: Array) -> Iterator[tuple[str, float]]:
    resultant = functools.partial(_resultant, vectors)
    labels, count = ndimage.label(moving)
    regions = (labels == label for label in range(1, count + 1))
    walkers = [w for w in regions if w.sum() >= WALKER_PIXELS and resultant(w)]
    yield "coherence of the whole view", abs(resultant(np.ones_like(moving)))
    for walker in walkers:
        yield "coherence of a walker", abs(resultant(walker))
        near, far = (ndimage.binary_dilation(walker, iterations=n * SURROUND) for n in (1, 2))
        if around := resultant(far & ~near & ~moving):
            yield "phase of a walker against the ground around", _degrees(resultant(walker), around)
    for first, second in itertools.combinations(walkers, 2):
        yield "phase of one walker against another", _degrees(resultant(first), resultant(second))

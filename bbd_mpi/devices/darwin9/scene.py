"""For the live view: the enclosure from above, and what a replay can take from a run's probes."""

import numpy as np

from bbd_mpi import Disc, Line, Polygon, Recording

from .world import SHOCKED_WALLS, World

_TEXTURES = {True: ("#e69f00", "texture paired with shock"), False: ("#56b4e9", "safe texture")}


def scene(world: World) -> list[Disc | Line | Polygon]:
    arena, pegs = world.arena, world.pegs
    pads = arena.pads() if world.state.pads_laid else []
    shapes = [
        *(Polygon.box(0, 0, *pad, "#4a2420", "shock pad") for pad in pads),
        *world.room.outline(),
    ]
    tips = pegs.roots + arena.peg_length * pegs.inward
    for level in zip(pegs.roots.tolist(), tips.tolist(), strict=True):
        for root, tip, wall in zip(*level, pegs.walls.tolist(), strict=True):
            shapes.append(Line([root, tip], *_TEXTURES[wall in SHOCKED_WALLS]))
    shapes += world.whiskers.shapes(world.pose, world.state.angles)
    return [*shapes, Disc(world.pose[:2], world.shell.radius, "#39414f")]


def value(recording: Recording) -> np.ndarray:
    """Return the value signal in each cycle: the activity of S."""
    return recording["probes/S"]


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return, by area, the activity that the probes kept of one cycle."""
    probes = recording.file["probes"]
    areas = {name: probes[name][row] for name in ("FS", "S", "Amy", "Th")}
    return areas | {"S2": probes["S2"][row] / 255}

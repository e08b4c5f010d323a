"""What the live view shows of the enclosure, and what it takes from a recording's probes."""

import numpy as np

from bbd_mpi import Disc, Line, Polygon, Recording
from bbd_mpi.parts.shapes import Shape, box

from .arena import SHOCKED_WALLS
from .world import World

_TEXTURES = {True: ("#e69f00", "texture paired with shock"), False: ("#56b4e9", "safe texture")}


def scene(world: World) -> list[Shape]:
    arena, pegs = world.arena, world.pegs
    pads = arena.pads() if world.state.pads_laid else []
    shapes: list[Shape] = [Polygon(box(0, 0, *corner), "#4a2420", "shock pad") for corner in pads]
    shapes.append(Line(box(0, 0, *arena.size)))
    tips = pegs.roots + arena.peg_length * pegs.inward
    for row in zip(pegs.roots.tolist(), tips.tolist(), strict=True):
        for root, tip, wall in zip(*row, pegs.walls.tolist(), strict=True):
            shapes.append(Line([root, tip], *_TEXTURES[wall in SHOCKED_WALLS]))
    shapes += [Line(rod, "#c8ced8") for rod in world.whiskers.rods(world.pose, world.state.angles)]
    return [*shapes, Disc(world.pose[:2], world.shell.radius, "#39414f")]


def value(recording: Recording) -> np.ndarray:
    return recording["probes/S"]


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    probes = recording.file["probes"]
    areas = {name: probes[name][row] for name in ("FS", "S", "Amy", "Th")}
    return areas | {"S2": probes["S2"][row] / 255}

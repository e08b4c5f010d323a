"""What the live view shows of the enclosure, and what it takes from a recording's probes."""

import numpy as np

from bbd_mpi import Disc, Line, Polygon, Recording
from bbd_mpi.parts.shapes import Shape, box, square

from .patterns import SIDE
from .probes import MEANS
from .world import World

_TASTES = {True: ("#56b4e9", "tastes good"), False: ("#e69f00", "tastes bad")}


def scene(world: World) -> list[Shape]:
    x, y = world.arena.length / 2, world.arena.width / 2
    shapes: list[Shape] = [Line(box(-x, -y, x, y))]
    shapes.append(Disc(world.pose[:2], world.frame.radius, "#ffffff22"))
    for block in world.state.blocks:
        colour, taste = _TASTES[block.kind.good]
        corners = square((block.x, block.y), SIDE, block.angle)
        shapes.append(Polygon(corners, colour, f"{block.kind.pattern}: {taste}"))
    return shapes


def value(recording: Recording) -> np.ndarray:
    return recording["probes/means"][:, MEANS.index("S")]


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    return {"IT": recording.file["probes/IT"][row] / 255}

"""For the live view: the enclosure from above, and what a replay can take from a run's probes."""

import numpy as np

from bbd_mpi import Disc, Line, Polygon, Recording

from .patterns import SIDE
from .probes import MEANS
from .world import World

_TASTES = {True: ("#56b4e9", "tastes good"), False: ("#e69f00", "tastes bad")}


def scene(world: World) -> list[Disc | Line | Polygon]:
    shapes = [*world.room.outline(), Disc(world.pose[:2], world.frame.radius, "#ffffff22")]
    for block in world.state.blocks:
        colour, taste = _TASTES[block.kind.good]
        label = f"{block.kind.pattern}: {taste}"
        shapes.append(Polygon.square((block.x, block.y), SIDE, block.angle, colour, label))
    return shapes


def value(recording: Recording) -> np.ndarray:
    """Return the value signal in each cycle: the mean activity of S."""
    return recording["probes/means"][:, MEANS.index("S")]


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return, by area, the activity that the probes kept of one cycle."""
    return {"IT": recording.file["probes/IT"][row] / 255}

"""What the live view shows of the enclosure, and what it takes from a recording's probes."""

from bbd_mpi.arrays import Array
from bbd_mpi.devices.darwin7.patterns import SIDE
from bbd_mpi.devices.darwin7.probes import MEANS
from bbd_mpi.devices.darwin7.world import World
from bbd_mpi.results.recording import Recording
from bbd_mpi.results.shapes import Disc, Line, Polygon, Shape, box, square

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


def value(recording: Recording) -> Array:
    return recording["probes/means"][:, MEANS.index("S")]


def probed(recording: Recording, row: int) -> dict[str, Array]:
    return {"IT": recording.file["probes/IT"][row] / 255}

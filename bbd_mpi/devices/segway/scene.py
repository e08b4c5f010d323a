"""What the live view shows of the lane, and what it takes from a recording's probes."""

import functools

import numpy as np

from bbd_mpi import Disc, Recording
from bbd_mpi.parts.shapes import Shape

from .course import Lane, Name, lay_out
from .world import World


def scene(world: World) -> list[Shape]:
    lap = world.state.lap
    return _cones(world.lane, lap.course, lap.number % 2 == 1)


def value(recording: Recording) -> np.ndarray:
    """Return the mean of the inferior olive, whose probe holds Turn's two halves and Velo."""
    means: np.ndarray = recording["probes/IO"].astype(float) @ (0.25, 0.25, 0.5)
    return means


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return nothing: this device's probes hold only means."""
    return {}


@functools.cache
def _cones(lane: Lane, name: Name, mirrored: bool) -> list[Shape]:
    places = lay_out(lane, name, mirrored).cones.round(3).tolist()
    return [Disc((x, y), lane.cone_radius, "#e69f00", "cone") for x, y in places]

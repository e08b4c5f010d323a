"""For the live view: the lane from above, and what a replay can take from a run's probes."""

import functools

import numpy as np

from bbd_mpi import Disc, Recording

from .world import CourseName, Lane, World, lay_out


def scene(world: World) -> list[Disc]:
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
def _cones(lane: Lane, name: CourseName, mirrored: bool) -> list[Disc]:
    places = lay_out(lane, name, mirrored).cones.round(3).tolist()
    return [Disc((x, y), lane.cone_radius, "#e69f00", "cone") for x, y in places]

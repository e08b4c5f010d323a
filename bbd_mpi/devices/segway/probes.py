"""What is recorded of each cycle for the score and the report."""

import numpy as np

from bbd_mpi import Areas, Event, Recording, Setup

from .motor import Motor
from .world import World

AREAS = ("IO", "PC", "DCN", "Motor")


class Probes:
    """Records these in each cycle. The last needs a simulated world.

    - `IO`, `PC`, `DCN`, `Motor`: the mean activity of Turn's left half, its right half, and Velo;
    - `error`: the share of the infrared detectors that are active;
    - `along`: the metres that the device has come along the lane.
    """

    def __init__(self, setup: Setup, brain: Areas, world: World | None, motor: Motor) -> None:
        self._world = world
        self._infrared = brain.maps("IR")[0]
        # The twelve means are taken in one pass over these parts, laid end to end.
        self._parts = [
            part
            for name in AREAS
            for part in (*np.array_split(brain[f"{name}-Turn"], 2, axis=1), brain[f"{name}-Velo"])
        ]
        self._sizes = np.array([part.size for part in self._parts])
        self._starts = np.cumsum(self._sizes) - self._sizes

    def measure(self) -> dict[str, np.ndarray]:
        means = np.add.reduceat(np.concatenate(self._parts, axis=None), self._starts) / self._sizes
        row = dict(zip(AREAS, means.astype(np.float16).reshape(len(AREAS), -1), strict=True))
        row["error"] = self._infrared.sum() / np.float32(self._infrared.size)
        if self._world is not None:
            row["along"] = np.array(self._world.state.along, np.float32)
        return row

    def events(self) -> list[Event]:
        return []


# `bbd-mpi view` calls these two, to show the activity that the probes have kept.
def value_signal(recording: Recording) -> np.ndarray:
    """Return the mean of the inferior olive, whose probe holds Turn's two halves and Velo."""
    means: np.ndarray = recording["probes/IO"].astype(float) @ (0.25, 0.25, 0.5)
    return means


def probed_areas(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return nothing: this device's probes hold only means."""
    return {}

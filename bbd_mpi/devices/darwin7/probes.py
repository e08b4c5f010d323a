"""What is recorded of each cycle for the score and the report."""

import math

import numpy as np

from bbd_mpi import Areas, Event, Recording, Setup

from .motor import Motor
from .patterns import PATTERNS
from .world import World

MEANS = ("Mapp", "Mave", "S", "Tapp", "Tave", "A1")


class Probes:
    """Records these in each cycle. The last needs a simulated world.

    - `IT`: each unit's activity, as a byte in which 255 is 1;
    - `means`: the mean activity of each area of `MEANS`;
    - `block`: the `BlockView` of the nearest block in view, with its pattern as an index in
      `PATTERNS`, or NaN if there is none.
    """

    def __init__(self, setup: Setup, brain: Areas, world: World | None, motor: Motor) -> None:
        self._world, self._motor = world, motor
        self._it = brain.maps("IT")[0][0]
        self._areas = [brain.maps(name)[0].ravel() for name in MEANS]

    def measure(self) -> dict[str, np.ndarray]:
        row = {
            "IT": (self._it * 255 + 0.5).astype(np.uint8),
            "means": np.array([area.sum() / area.size for area in self._areas], np.float32),
        }
        if self._world is not None:
            row["block"], scene = np.full(5, math.nan, np.float32), self._world.state
            if scene.in_view:
                view = self._world.view(scene.blocks[scene.in_view[0]])
                row["block"][:] = *view[:3], PATTERNS.index(view.pattern), view.exemplar
        return row

    def events(self) -> list[Event]:
        response = self._motor.state.response
        return [Event("response", response)] if response else []


# `bbd-mpi view` calls these two, to show the activity that the probes have kept.
def value_signal(recording: Recording) -> np.ndarray:
    """Return the value signal in each cycle: the mean activity of S."""
    return recording["probes/means"][:, MEANS.index("S")]


def probed_areas(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return, by area, the activity that the probes kept of one cycle."""
    return {"IT": recording.file["probes/IT"][row] / 255}

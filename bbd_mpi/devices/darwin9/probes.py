"""What is recorded in every cycle for the score and the report."""

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi import Areas, Event, Recording, Setup

from .motor import BARRELS, COLUMNS, Motor
from .world import World

_FULL = np.float32(255)


class Probes:
    """Records these in each cycle. The last needs a simulated world.

    - `FS`, `S`, `Amy`, `Mave`: the activity of these areas;
    - `Th`: the activity of each lag cell, as barrels × cells;
    - `S2`: each unit's activity, as a byte in which 255 is 1;
    - `responding`: whether an aversive response is under way;
    - `pegs`: for each whisker of the two columns, the instance of a texture that bends it, or -1.
    """

    def __init__(self, setup: Setup, brain: Areas, world: World | None, motor: Motor) -> None:
        self._world, self._motor = world, motor
        self._thalamus = brain.maps("Th", BARRELS)[0][:, 0]
        self._cortex = brain.maps("S2")[0].reshape(-1)
        self._single = {name: brain.maps(name)[0].reshape(-1) for name in ("FS", "S", "Amy")}

    def measure(self) -> dict[str, ArrayLike]:
        row: dict[str, ArrayLike] = {name: unit[0] for name, unit in self._single.items()}
        row["Mave"] = np.float32(self._motor.aversion)
        row["Th"] = self._thalamus.astype(np.float16)
        row["S2"] = (self._cortex * _FULL).astype(np.uint8)
        row["responding"] = np.uint8(self._motor.state.response != "none")
        if self._world is not None:
            held_by = self._world.state.held_by
            row["pegs"] = np.array([held_by[whisker] for whisker in COLUMNS], np.int16)
        return row

    def events(self) -> list[Event]:
        return [Event("response")] if self._motor.state.began else []


# `bbd-mpi view` calls these two, to show the activity that the probes have kept.
def value_signal(recording: Recording) -> np.ndarray:
    """Return the value signal in each cycle: the activity of S."""
    return recording["probes/S"]


def probed_areas(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return, by area, the activity that the probes kept of one cycle."""
    probes = recording.file["probes"]
    areas = {name: probes[name][row] for name in ("FS", "S", "Amy", "Th")}
    return areas | {"S2": probes["S2"][row] / 255}

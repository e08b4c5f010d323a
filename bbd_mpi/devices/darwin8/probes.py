"""What is recorded of each cycle for the score and the report."""

import math

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.devices.darwin8.arena import SHAPES
from bbd_mpi.devices.darwin8.motor import Motor
from bbd_mpi.devices.darwin8.world import World
from bbd_mpi.devices.device import Setup
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.lanes import BINS
from bbd_mpi.kernels.measures import phase_histogram
from bbd_mpi.results.events import Event

WHOLE_AREAS = ("IT", "C", "S")
SPLIT_AREAS = ("V2", "V4")


class Probes:
    """Measures these, of which the last four need a simulated world:

    - `IT`, `C`, `S`: the area's mean activity, split among the 32 phases;
    - `heard`: the activity of Mic-left and Mic-right;
    - `V2`, `V4`: the same as `IT`, for the target's and for the distracter's part of the view;
    - `position`: of the target and the distracter in the image, from -1 to 1 if within it;
    - `distracter`: its index in `SHAPES`;
    - `tone`: whether a speaker sounds.
    """

    def __init__(self, setup: Setup, brain: State, world: World | None, motor: Motor) -> None:
        self._world = world
        self._maps = {name: brain.maps(name) for name in (*WHOLE_AREAS, *SPLIT_AREAS)}
        self._microphones = brain.maps("Mic")[0]

    def measure(self) -> dict[str, Array]:
        row = {name: self._histograms(name, [(0.0, 1.0)])[0] for name in WHOLE_AREAS}
        row["heard"] = self._microphones[:, 0, 0].astype(np.float16)
        if self._world is not None:
            wall, (target, distracter) = _pair_ahead(self._world)
            middle = min(max((target + distracter) / 4 + 0.5, 0.0), 1.0)
            if math.isnan(middle):
                parts = [(0.0, 0.0 if math.isnan(seen) else 1.0) for seen in (target, distracter)]
            else:
                parts = [(0.0, middle), (middle, 1.0)][:: 1 if target < distracter else -1]
            row |= {name: self._histograms(name, parts) for name in SPLIT_AREAS}
            scene = self._world.state
            row["position"] = np.array((target, distracter), np.float32)
            row["distracter"] = np.array(SHAPES.index(scene.pairs[wall].distracter), np.uint8)
            row["tone"] = np.array(scene.tone > 0, np.uint8)
        return row

    def events(self) -> list[Event]:
        return []

    def _histograms(self, name: str, parts: list[tuple[float, float]]) -> Array:
        """Return one histogram for each part of an area, given as shares of its width."""
        activity, phase = self._maps[name]
        width = activity.shape[2]
        sums = np.empty((len(parts), BINS), np.float32)
        for index, (left, right) in enumerate(parts):
            phase_histogram(activity, phase, round(left * width), round(right * width), sums[index])
        return (sums / activity.size).astype(np.float16)


def _pair_ahead(world: World) -> tuple[int, list[float]]:
    """Return the wall with the shape nearest the middle of the image, and its shapes' positions."""
    lens, pose = world.camera.lens, world.pose
    walls = [
        [lens.position(pose, card.x, card.y) for card in world.arena.cards(wall, pair)]
        for wall, pair in enumerate(world.state.pairs)
    ]
    offsets = [min(math.inf if math.isnan(p) else abs(p) for p in pair) for pair in walls]
    wall = offsets.index(min(offsets))
    return wall, walls[wall]

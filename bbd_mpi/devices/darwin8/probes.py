"""What is recorded of each cycle for the score and the report."""

import math

import numpy as np

from bbd_mpi import Areas, Event, Recording, Setup, Snapshots, kernel
from bbd_mpi.analysis import PhaseHistograms

from .motor import Motor
from .world import SHAPES, World

WHOLE_AREAS = ("IT", "C", "S")
SPLIT_AREAS = ("V2", "V4")
"""These map the image, so each shape's part of them can be measured apart."""
AREAS = (*SPLIT_AREAS, *WHOLE_AREAS)
SNAPSHOTS = Snapshots(AREAS, every=100, opening=400, opening_every=4)
"""The first approach of each stage is kept densely, for the film."""


class Probes:
    """Records these in each cycle. The last four need a simulated world.

    - `IT`, `C`, `S`: the area's mean activity, split among the 32 phases;
    - `heard`: the activity of Mic-left and Mic-right;
    - `V2`, `V4`: the same as `IT`, for the target's and for the distracter's part of the view;
    - `position`: of the target and the distracter in the image, from -1 to 1 if within it;
    - `distracter`: its index in `SHAPES`;
    - `tone`: whether a speaker sounds.
    """

    def __init__(self, setup: Setup, brain: Areas, world: World | None, motor: Motor) -> None:
        self._world = world
        self._histograms = PhaseHistograms(brain, WHOLE_AREAS, SPLIT_AREAS)
        self._microphones = brain.maps("Mic")[0][:, 0, 0]
        # These arrays are refilled in place by every later measurement.
        by_name = self._histograms.measure()
        self._row = {name: by_name[name] for name in WHOLE_AREAS}
        self._row["heard"] = np.zeros(2, np.float16)
        if world is not None:
            self._half_width = world.camera.lens.half_width
            self._row |= {name: by_name[name] for name in SPLIT_AREAS}
            self._row["position"] = np.zeros(2, np.float32)
            self._row |= {name: np.zeros((), np.uint8) for name in ("distracter", "tone")}

    def measure(self) -> dict[str, np.ndarray]:
        """Refill the same arrays, and return them."""
        row, world, line, side = self._row, self._world, math.nan, 0
        if world is not None:
            wall, line, side = _locate(*world.pose, self._half_width, world.cards, row["position"])
            row["distracter"][()] = SHAPES.index(world.state.pairs[wall].distracter)
            row["tone"][()] = world.state.tone > 0
        self._histograms.measure(line, right_first=side == 1)
        row["heard"][:] = self._microphones
        return row

    def events(self) -> list[Event]:
        return []


@kernel
def _locate(
    x: float, y: float, heading: float, half_width: float, cards: np.ndarray, positions: np.ndarray
) -> tuple[int, float, int]:
    """Find the wall with the shape nearest the middle of the image, and fill in its `positions`.

    Return the wall, the line between its shapes as a share of the width, and the target's side of
    that: 0 is left and 1 right. A shape alone has the whole view. With none, the line is NaN.
    """
    wall, nearest = 0, math.inf
    for index in range(len(cards)):
        offset = abs(_position(x, y, heading, half_width, cards[index]))
        if offset < nearest:
            wall, nearest = index // 2, offset
    target = _position(x, y, heading, half_width, cards[2 * wall])
    distracter = _position(x, y, heading, half_width, cards[2 * wall + 1])
    positions[0], positions[1] = target, distracter
    if math.isnan(target) or math.isnan(distracter):
        return wall, 1.0 if nearest < math.inf else math.nan, int(math.isnan(target))
    return wall, min(max((target + distracter) / 4 + 0.5, 0.0), 1.0), int(target >= distracter)


@kernel
def _position(x: float, y: float, heading: float, half_width: float, card: np.ndarray) -> float:
    """Return where a card appears, from -1 (left edge) to 1 (right), or NaN if it is behind."""
    east, north, cosine, sine = card[0] - x, card[1] - y, math.cos(heading), math.sin(heading)
    ahead, right = east * cosine + north * sine, east * sine - north * cosine
    return float(right / ahead / half_width) if ahead > 0 else math.nan


# `bbd-mpi view` calls these two, to show the activity that the probes have kept.
def value_signal(recording: Recording) -> np.ndarray:
    """Return the value signal in each cycle: the mean activity of S, over all phases."""
    means: np.ndarray = recording["probes/S"].sum(axis=1, dtype=float)
    return means


def probed_areas(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return, by area, the activity that the probes kept of one cycle."""
    left, right = recording.file["probes/heard"][row]
    return {"Mic-left": left, "Mic-right": right}

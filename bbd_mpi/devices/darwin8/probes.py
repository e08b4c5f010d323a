"""What is recorded of each cycle for the score and the report."""

import math

import numpy as np

from bbd_mpi import Areas, Event, Setup, kernel
from bbd_mpi.kernels.measures import half_bits, phase_histograms
from bbd_mpi.kernels.simd import BINS

from .motor import Motor
from .world import SHAPES, World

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

    def __init__(self, setup: Setup, brain: Areas, world: World | None, motor: Motor) -> None:
        self._world = world
        names = (*WHOLE_AREAS, *SPLIT_AREAS)
        activities, phases = zip(*map(brain.maps, names), strict=True)
        sums = np.zeros((len(names), 2, BINS), np.float32)
        histograms, heard = sums.astype(np.float16), np.zeros(2, np.float16)
        self._sources = activities, phases, brain.maps("Mic")[0]
        self._results = sums, histograms.view(np.uint16), heard.view(np.uint16)
        by_name = dict(zip(names, histograms, strict=True))
        self._row: dict[str, np.ndarray] = {name: by_name[name][0] for name in WHOLE_AREAS}
        self._row["heard"] = heard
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
        _summarise(*self._sources, line, side, *self._results)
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


@kernel
def _summarise(
    activities: tuple[np.ndarray, ...],
    phases: tuple[np.ndarray, ...],
    microphones: np.ndarray,
    line: float,
    side: int,
    sums: np.ndarray,
    histograms: np.ndarray,
    heard: np.ndarray,
) -> None:
    """Fill `histograms` and `heard` with the bits of float16, which Numba has no type for."""
    for index in range(len(sums)):
        share, left = (1.0, 0) if index < len(WHOLE_AREAS) else (line, side)
        phase_histograms(activities[index], phases[index], share, left, sums[index])
    for index in range(sums.size):
        histograms.flat[index] = half_bits(sums.flat[index])
    for ear in range(heard.size):
        heard[ear] = half_bits(microphones[ear, 0, 0])

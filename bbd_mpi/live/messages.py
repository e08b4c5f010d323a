"""What the page is sent, as JSON: one `Layout`, and then `Frame`s. Bytes go as base 64."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

TRAIL_CYCLES = 600
NO_SCENE = msgspec.Raw(b"[]")


class Tile(msgspec.Struct, frozen=True):
    """An area's place on the page."""

    name: str
    group: str
    size: tuple[int, int]
    """Rows and columns of units."""
    step: int
    """Each pixel stands for this many units each way."""
    has_phase: bool


class Timeline(msgspec.Struct, frozen=True):
    """The whole of a recording, for the scrubber."""

    cycles: int
    stages: list[tuple[int, str]]
    """Each one's first cycle, and its name."""
    values: bytes
    """The value signal's peaks, in equal spans."""


class PageLayout(msgspec.Struct, frozen=True, kw_only=True):
    title: str
    subtitle: str
    cycle_seconds: float
    tiles: list[Tile]
    value_area: str | None
    timeline: Timeline | None = None
    """None while the run is going."""


class Picture(msgspec.Struct, frozen=True):
    """An area's pixels, row by row."""

    cycle: int
    brightness: bytes
    """255 times the square root of the activity, rounded up."""
    phase: bytes


class Photo(msgspec.Struct, frozen=True):
    cycle: int
    width: int
    rgb: bytes


class Gauge(msgspec.Struct, frozen=True):
    """A row of bars. The page leaves it out while it reads 0, as a missing sensor always does."""

    name: str
    values: list[float]
    full: float
    """The value that fills a bar, until a greater one comes."""


class PageUpdate(msgspec.Struct, frozen=True, kw_only=True):
    cycle: int
    stage: str
    pictures: list[Picture | None]
    """One for each tile."""
    camera: Photo | None
    readings: list[Gauge]
    scene: msgspec.Raw
    """A list of `Shape`s."""
    trail: bytes
    """The poses up to this cycle."""
    values: bytes
    """The value signal up to this cycle, which is NaN where it is not known."""
    busy: list[tuple[str, float]]
    """Who worked in this cycle, and for how many milliseconds."""
    milliseconds: float
    notes: list[str] = msgspec.field(default_factory=list)
    pending: bool = False
    """Whether asking again will give more."""


def floats(values: ArrayLike) -> bytes:
    return np.asarray(values, "<f4").tobytes()


def subtitle(settings: Mapping[str, Any], more: Iterable[str] = ()) -> str:
    chosen = {"seed": settings["seed"], **settings["options"]}
    facts = [f"{name} {value}" for name, value in chosen.items() if value not in (None, "none")]
    return " · ".join([*facts, *["no learning"] * (not settings["learning"]), *more])

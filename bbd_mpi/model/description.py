"""A nervous system described in Python: the entries of an anatomy file, as typed values."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta

from bbd_mpi.model.arbors import Arbor
from bbd_mpi.model.built import Connection
from bbd_mpi.model.rules import Rule
from bbd_mpi.model.units import Unit
from bbd_mpi.model.validation import Description, Number, Share

Side = Annotated[int, Meta(ge=1, le=100_000)]


class Layout(Description, frozen=True, kw_only=True):
    """The part of an area's entry that does not describe its units."""

    size: tuple[Side, Side]
    """Rows and columns."""
    maps: dict[str, list[str]] | None = None
    """Sub-areas by family, such as {"colour": ["red", "green"]}. Each has this size."""
    scales: bool = False
    """Whether `--scale` enlarges it."""


class Area(Layout, frozen=True, kw_only=True):
    """A rectangular map of like units, or several such maps."""

    unit: Unit


class Projection(Description, frozen=True, kw_only=True):
    """The synapses from one area onto another: one row of a table of projections."""

    source: str
    target: str
    arbor: Arbor
    weight: tuple[Number, Number]
    """The two ends of the uniform range of initial weights."""
    kind: Connection
    probability: Share = 1.0
    between: Literal["all", "same-map", "same-family", "other-family"] = "all"
    """Which maps it joins. "same-family" joins different maps of one family."""
    rule: Rule | None = None
    cut: bool = False


class Network(Description, frozen=True, kw_only=True):
    """Named areas and projections. Its values are checked when it is simulated or run."""

    areas: Mapping[str, Area]
    projections: Mapping[str, Projection] = {}
    cycle_seconds: float = 0.1
    body: Mapping[str, Mapping[str, Any]] = {}
    """Tables of parameters for a device's body, senses and motor side."""
    conditions: Mapping[str, Mapping[str, Any]] = {}
    """Named sets of changes, such as a lesion, that a device's experiment can switch on."""

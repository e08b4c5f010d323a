"""The `Model`: a description that has been checked and expanded, as the engine needs it.

An entry of the anatomy file may stand for a group of maps, or for the projections between many
pairs of maps. Here each map is an area of its own, each pair of connected maps is a projection of
its own, and every unit has an id.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from bbd_mpi.model.arbors import Arbor
from bbd_mpi.model.rules import Rule
from bbd_mpi.model.units import InputUnit, PhaseUnit, Unit

Connection: TypeAlias = Literal["VI", "VD", "PI", "rate"]
"""The kind of a projection's synapses.

Onto phase units they are voltage-independent, voltage-dependent or phase-independent. Onto any
other units they are "rate".
"""


@dataclass(frozen=True, slots=True)
class BuiltArea:
    """One rectangular map of like units. Their ids are `range(first, stop)`, row by row."""

    name: str
    group: str
    """The entry of the anatomy file that it comes from: "V2" for "V2-red"."""
    height: int
    width: int
    first: int
    unit: Unit

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def stop(self) -> int:
        return self.first + self.size

    @property
    def is_input(self) -> bool:
        return isinstance(self.unit, InputUnit)

    @property
    def has_phase(self) -> bool:
        return isinstance(self.unit, PhaseUnit)


@dataclass(frozen=True, slots=True)
class BuiltProjection:
    """The synapses from one map onto one map."""

    name: str
    """That of its row, or "row:source:target" if the row joins several pairs of maps."""
    row: str
    """The entry of the anatomy file that it comes from: a row of the table of projections."""
    source: BuiltArea
    target: BuiltArea
    siblings: tuple[str, ...]
    """All the source maps that its row joins to this target, among which a `Pick` chooses."""
    arbor: Arbor
    probability: float
    weight: tuple[float, float]
    """The least and greatest initial weight."""
    kind: Connection
    rule: Rule | None
    value_area: BuiltArea | None
    """The area whose activity the rule depends on."""
    cut: bool
    """Lesioned: it carries nothing and does not learn."""


@dataclass(frozen=True, slots=True)
class Model:
    """A whole nervous system: areas in the order of their ids, and projections in the file's."""

    areas: dict[str, BuiltArea]
    projections: tuple[BuiltProjection, ...]
    cycle_seconds: float

    @property
    def units(self) -> int:
        """The number of units in all areas."""
        return sum(area.size for area in self.areas.values())

    @property
    def names(self) -> list[str]:
        """The names of the groups and of their maps."""
        return list(dict.fromkeys(n for a in self.areas.values() for n in (a.group, a.name)))

    def group(self, name: str) -> list[BuiltArea]:
        """Return the area of this name, or all the maps of the group of this name."""
        return [area for area in self.areas.values() if name in (area.name, area.group)]

    def row(self, name: str) -> list[BuiltProjection]:
        """Return the projection of this name, or all that the file's entry of this name makes."""
        return [p for p in self.projections if name in (p.name, p.row)]

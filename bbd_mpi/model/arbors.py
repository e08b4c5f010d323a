"""Which units of a target area a source unit can reach.

A source unit's *place* is the target cell under its centre when one map is laid over the other.
Topographic arbors are drawn around that place, in target cells, and cut at the edges.
"""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from bbd_mpi.model.validation import Description

Extent = Annotated[int, Meta(ge=0, le=500)]
Radius = Annotated[float, Meta(ge=0, le=500)]


class Rectangle(Description, frozen=True, tag_field="shape", tag="rectangle"):
    """Reaches `height` rows and `width` columns to either side: 0 × 0 is one unit."""

    height: Extent
    width: Extent

    def __str__(self) -> str:
        return f"rectangle {self.height}×{self.width}"


class Ring(Description, frozen=True, tag_field="shape", tag="ring"):
    """Reaches the units between two radii of the source unit's place, both included."""

    inner: Radius
    outer: Radius

    def __post_init__(self) -> None:
        if self.inner > self.outer:
            raise ValueError(f"the inner radius {self.inner} exceeds the outer, {self.outer}")

    def __str__(self) -> str:
        return f"ring {self.inner:g}–{self.outer:g}"


class Anywhere(Description, frozen=True, tag_field="shape", tag="anywhere"):
    """Non-topographic: reaches every unit of the target, or of its left or right half."""

    side: Literal["both", "left", "right"] = "both"

    def __str__(self) -> str:
        return "anywhere" if self.side == "both" else f"{self.side} only"

    def columns(self, width: int) -> range:
        """Return the columns reached. The middle one of an odd width is on neither side."""
        first = (width + 1) // 2 if self.side == "right" else 0
        return range(first, width // 2 if self.side == "left" else width)


class Pick(Description, frozen=True, tag_field="shape", tag="pick"):
    """Each target unit takes one random unit from each of `count` different source maps."""

    count: Annotated[int, Meta(ge=1, le=64)]

    def __str__(self) -> str:
        return f"pick {self.count}"


Topographic: TypeAlias = Rectangle | Ring
Arbor: TypeAlias = Rectangle | Ring | Anywhere | Pick

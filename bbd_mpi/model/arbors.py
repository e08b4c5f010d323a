"""Arbors: which units of a target area a source unit can reach.

A source unit's *place* is the target cell under its centre when one map is laid over the other.
The topographic arbors, `Rectangle` and `Ring`, lie around that place and end at the map's edges.
"""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from bbd_mpi.model.validation import Description

Extent = Annotated[int, Meta(ge=0, le=500)]
Radius = Annotated[float, Meta(ge=0, le=500)]


class Rectangle(Description, frozen=True, tag_field="shape", tag="rectangle"):
    """A topographic arbor: a rectangle of target units around the source unit's place.

    The place is the target unit under the source unit when one map is laid over the other.

    - `height`: how many rows of the target it reaches above the place, and as many below.
    - `width`: how many columns it reaches to the left, and as many to the right.

    So 0 × 0 is one unit, and 3 × 3 is 49. The rectangle ends at the map's edges.
    """

    height: Extent
    width: Extent

    def __str__(self) -> str:
        return f"rectangle {self.height}×{self.width}"


class Ring(Description, frozen=True, tag_field="shape", tag="ring"):
    """A topographic arbor: the target units between two distances from the source unit's place.

    The place is the target unit under the source unit when one map is laid over the other.

    - `inner`, `outer`: the two radii, in rows or columns of the target. Both are included, and an
      inner radius of 0 gives a disc.
    - `refill`: much of a wide ring can lie beyond the map's edges. If this is true, the probability
      is raised, to at most 1, so that there are as many synapses as whole rings would make.
    """

    inner: Radius
    outer: Radius
    refill: bool = False

    def __post_init__(self) -> None:
        if self.inner > self.outer:
            raise ValueError(f"the inner radius {self.inner} exceeds the outer, {self.outer}")

    def __str__(self) -> str:
        return f"ring {self.inner:g}–{self.outer:g}{', refilled' if self.refill else ''}"


class Anywhere(Description, frozen=True, tag_field="shape", tag="anywhere"):
    """A non-topographic arbor: each source unit can reach any unit of the target.

    - `side`: "both", or "left" or "right" for only that half of the target's columns.
    """

    side: Literal["both", "left", "right"] = "both"

    def __str__(self) -> str:
        return "anywhere" if self.side == "both" else f"{self.side} only"

    def columns(self, width: int) -> range:
        """Return the columns reached. The middle one of an odd width is on neither side."""
        first = (width + 1) // 2 if self.side == "right" else 0
        return range(first, width // 2 if self.side == "left" else width)


class Pick(Description, frozen=True, tag_field="shape", tag="pick"):
    """An arbor that samples a group of maps: each target unit takes one unit from each of a few.

    - `count`: how many different source maps each target unit picks. It picks both the maps and
      their units at random.
    """

    count: Annotated[int, Meta(ge=1, le=64)]

    def __str__(self) -> str:
        return f"pick {self.count}"


Topographic: TypeAlias = Rectangle | Ring
Arbor: TypeAlias = Rectangle | Ring | Anywhere | Pick

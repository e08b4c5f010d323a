"""What the body and the code that drives it agree on: the order of the whiskers, and the wheels."""

from typing import Annotated

from msgspec import Meta

from bbd_mpi import Description

Magnitude = Annotated[float, Meta(ge=0.001, le=1000)]
"""A quantity that is divided by."""

PER_SIDE = 7
FRONT, SECOND, TOP, MIDDLE, BOTTOM, FOURTH, BACK = range(PER_SIDE)
"""A side's whiskers, in the order of a packet. The row of five is level with BOTTOM."""
COLUMNS = [side + whisker for side in (0, PER_SIDE) for whisker in (TOP, MIDDLE, BOTTOM)]
"""The whiskers that feed the nervous system, in the order of its barrels."""
BARRELS = [f"{side}-{row}" for side in ("left", "right") for row in ("top", "middle", "bottom")]
"""The labels of their maps."""


class Drive(Description, frozen=True):
    """`[body.drive]`."""

    speed: Magnitude
    """Metres a second."""
    axle: Magnitude
    """Metres between the wheels."""
    turn_rate: Magnitude
    """Degrees a second, when turning on the spot."""

"""The enclosure's plan: four walls, the pegs of two textures, and the shock pads (Fig. 4)."""

from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from bbd_mpi import Description, NonNegative, Positive

WALLS = ("south", "east", "north", "west")
SHOCKED_WALLS = (0, 3)
"""The textures change places with `--shock`, and the pads stay."""

_ALONG = np.array([(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)])
_INWARD = np.roll(_ALONG, -1, axis=0)

Side = Annotated[float, Meta(ge=1, le=20)]


class Pegs(NamedTuple):
    """Each instance of a texture is three pegs: top, middle and bottom."""

    roots: np.ndarray
    """Rows × instances × (x, y): where each peg leaves its wall."""
    inward: np.ndarray
    """Instances × (x, y): the unit vector along its pegs."""
    walls: np.ndarray
    """Each instance's place in WALLS."""


def texture_of(wall: int, shocked: str) -> str:
    return shocked if wall in SHOCKED_WALLS else {"T1": "T2", "T2": "T1"}[shocked]


class Arena(Description, frozen=True):
    """`[body.arena]`, in metres from the south-west corner."""

    size: tuple[Side, Side]
    spacing: Annotated[float, Meta(ge=0.05, le=20)]
    """From one instance of a texture to the next."""
    stagger: NonNegative
    """From one peg of T2 to the next. Those of T1 are in line."""
    peg_length: Positive
    peg_radius: Positive
    pad_depth: NonNegative
    """How far the pads reach from their wall."""
    pad_margin: NonNegative
    """The bare floor between a pad and a wall with the safe texture."""

    def pegs(self, shocked: str) -> Pegs:
        width, height = self.size
        corners = np.array([(0, 0), (width, 0), (width, height), (0, height)])
        roots, walls = [], []
        for wall, length in enumerate(self.size * 2):
            count = max(round(length / self.spacing) - 1, 1)
            stagger = self.stagger if texture_of(wall, shocked) == "T2" else 0.0
            for centre in length / 2 + (np.arange(count) - (count - 1) / 2) * self.spacing:
                places = centre + stagger * np.array([-1, 0, 1])
                roots.append(corners[wall] + np.outer(places, _ALONG[wall]))
                walls.append(wall)
        return Pegs(np.stack(roots, axis=1), _INWARD[walls], np.array(walls))

    def pads(self) -> list[tuple[float, float]]:
        """Return the far corner of each pad. The near one is the arena's south-west corner."""
        width, height = (side - self.pad_margin for side in self.size)
        return [(width, self.pad_depth), (self.pad_depth, height)]

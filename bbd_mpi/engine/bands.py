"""Cut a rank's bands into sectors, whose units a synapse can name in 16 bits.

A sector is to a rank what a rank is to the model, so the cuts change no bit. They also keep the
sums in the processor's cache, and bound the memory that wiring needs.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.model.built import BuiltArea, Model

MOST_UNITS = 2**15
"""Each unit has two names: one for VD synapses, and one for the others."""
MOST_SYNAPSES = 2**22
"""A sector keeps to both limits, unless it is a single row of an area."""


@dataclass(frozen=True, slots=True)
class Band:
    """Consecutive rows of one area, and the rank that computes them."""

    area: BuiltArea
    rows: range
    rank: int

    @property
    def first(self) -> int:
        return self.area.first + self.rows.start * self.area.width

    @property
    def stop(self) -> int:
        return self.area.first + self.rows.stop * self.area.width


@dataclass(frozen=True, slots=True)
class Sector:
    """Bands of different areas, in the order of their ids. There may be gaps between them."""

    bands: dict[str, Band]

    @property
    def first(self) -> int:
        return next(iter(self.bands.values())).first

    @property
    def stop(self) -> int:
        return next(reversed(self.bands.values())).stop

    @property
    def size(self) -> int:
        return self.stop - self.first


def sectors(model: Model, bands: Iterable[Band]) -> list[Sector]:
    """Cover the bands that are not input with as few sectors as will do."""
    computed = sorted((b for b in bands if b.rows and not b.area.is_input), key=lambda b: b.first)
    by_row = {band.area.name: np.zeros(band.area.height) for band in computed}
    for projection in model.projections:
        if projection.target.name in by_row:
            by_row[projection.target.name] += expected_by_row(projection)
    found: list[dict[str, Band]] = []
    first, held = 0, 0.0
    for band in computed:
        area, start = band.area, band.rows.start
        for row in band.rows:
            stop = area.first + (row + 1) * area.width
            held += by_row[area.name][row]
            if not found or stop - first > MOST_UNITS or held > MOST_SYNAPSES:
                if row > start:
                    found[-1][area.name] = replace(band, rows=range(start, row))
                found.append({})
                first, held, start = stop - area.width, by_row[area.name][row], row
        found[-1][area.name] = replace(band, rows=range(start, band.rows.stop))
    return [Sector(own) for own in found]

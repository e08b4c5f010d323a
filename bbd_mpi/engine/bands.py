"""Bands and sectors: the two ways in which the units are divided up.

The partition gives each rank *bands*, which are consecutive rows of an area. A rank cuts and groups
its bands into *sectors*, each with its own synapse table. A sector is small enough that a synapse
can name its target in 16 bits, that the targets' sums stay in the processor's cache, and that
drawing its synapses takes little memory.

A sector is to a rank what a rank is to the model, so where the cuts fall changes no result.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.model.built import BuiltArea, Model

SECTOR_UNITS = 2**15
"""The most units in a sector. Each takes two of the 2¹⁶ indices: one is for its VD synapses."""
SECTOR_SYNAPSES = 2**22
"""The most synapses to expect in a sector. One that is a single row may exceed both limits."""


@dataclass(frozen=True, slots=True)
class Band:
    """Consecutive rows of one area, and the rank that computes them.

    The ids of its units are `range(first, stop)`.
    """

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
    """Bands of different areas, by the area's name, in the order of their ids.

    Units of other ranks, or input units, may lie between them, and count in the sector's size.
    """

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
    """Divide a rank's bands, apart from input areas, into as few sectors as the limits allow."""
    computed = sorted((b for b in bands if b.rows and not b.area.is_input), key=lambda b: b.first)
    by_row = {band.area.name: np.zeros(band.area.height) for band in computed}
    for projection in model.projections:
        if projection.target.name in by_row:
            by_row[projection.target.name] += expected_by_row(projection)
    found: list[dict[str, Band]] = []
    first, synapses = 0, 0.0  # The first unit of the sector that is being filled, and its synapses.
    for band in computed:
        area, start = band.area, band.rows.start
        for row in band.rows:
            stop = area.first + (row + 1) * area.width
            synapses += by_row[area.name][row]
            if not found or stop - first > SECTOR_UNITS or synapses > SECTOR_SYNAPSES:
                # This row starts a new sector. The band's earlier rows stay in the last one.
                if row > start:
                    found[-1][area.name] = replace(band, rows=range(start, row))
                found.append({})
                first, synapses, start = stop - area.width, by_row[area.name][row], row
        found[-1][area.name] = replace(band, rows=range(start, band.rows.stop))
    return [Sector(own) for own in found]

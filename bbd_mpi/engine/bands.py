"""Bands and sectors: the two ways in which the units are divided up.

The partition gives each rank *bands*, which are consecutive rows of an area. A rank cuts and groups
its bands into *sectors*, each with its own synapse table. A sector is small enough that a synapse
can name its target in 16 bits, that the targets' sums stay in the processor's cache, and that
drawing its synapses takes little memory.

A sector is to a rank what a rank is to the model, so where the cuts fall changes no result.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bundles import storage
from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.model.built import BuiltArea, Model
from bbd_mpi.model.units import PhaseUnit

SECTOR_UNITS = 2**15
"""The most units in a sector. Each takes two of the 2¹⁶ indices: one is for its VD synapses."""
SECTOR_SYNAPSES = 2**23
"""The most synapses to expect in a sector. One that is a single row may exceed both limits.

A dense projection's count half, since they are read faster in long rows.
"""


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

    @property
    def units(self) -> slice:
        """Its units, counted from the area's first."""
        return slice(self.rows.start * self.area.width, self.rows.stop * self.area.width)


OwnBands: TypeAlias = dict[str, list[Band]]
"""One rank's bands of each area that it has any of, from the top down."""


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

    @property
    def has_only_phase_units(self) -> bool:
        return all(isinstance(band.area.unit, PhaseUnit) for band in self.bands.values())


def by_area(bands: Iterable[Band]) -> OwnBands:
    found: OwnBands = {}
    for band in sorted(bands, key=lambda band: band.first):
        found.setdefault(band.area.name, []).append(band)
    return found


def sectors(model: Model, bands: Iterable[Band], threads: int = 1) -> list[Sector]:
    """Divide a rank's bands, apart from input areas, into sectors that keep to the limits.

    Several threads need several sectors to share out, even if one would hold everything.
    """
    computed = by_area(band for band in bands if band.rows and not band.area.is_input)
    by_row = {name: np.zeros(model.areas[name].height) for name in computed}
    for projection in model.projections:
        if projection.target.name in by_row:
            share = 0.5 if storage(projection)[0] == "dense" else 1
            by_row[projection.target.name] += share * expected_by_row(projection)
    total = sum(by_row[name][band.rows].sum() for name, own in computed.items() for band in own)
    limits = float(SECTOR_SYNAPSES), math.inf
    if threads > 1:
        limits = min(SECTOR_SYNAPSES, 1.5 * total / threads), total / (8 * threads)
    # A sector has one band of an area. So take every area's first band, then their second ones...
    return [
        sector
        for turn in itertools.zip_longest(*computed.values())
        for sector in _filled([band for band in turn if band], by_row, *limits)
    ]


def _filled(
    bands: list[Band], by_row: Mapping[str, Array], most: float, enough: float
) -> list[Sector]:
    """Fill sectors with up to `most` synapses. One that has `enough` ends where its group does."""
    found: list[dict[str, Band]] = []
    first, synapses = 0, 0.0  # The first unit of the sector that is being filled, and its synapses.
    group = ""
    for band in bands:
        area, start = band.area, band.rows.start
        # A band that does not fit starts a new sector. One with the last rows of a map and the
        # first of the next would have to look through all the sources of both.
        if band.stop - first > SECTOR_UNITS or synapses + by_row[area.name][band.rows].sum() > most:
            synapses = math.inf
        for row in band.rows:
            stop = area.first + (row + 1) * area.width
            is_done, group = area.group != group and synapses >= enough, area.group
            synapses += by_row[area.name][row]
            if not found or is_done or stop - first > SECTOR_UNITS or synapses > most:
                # This row starts a new sector. The band's earlier rows stay in the last one.
                if row > start:
                    found[-1][area.name] = replace(band, rows=range(start, row))
                found.append({})
                first, synapses, start = stop - area.width, by_row[area.name][row], row
        found[-1][area.name] = replace(band, rows=range(start, band.rows.stop))
    return [Sector(own) for own in found]

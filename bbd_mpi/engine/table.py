"""The synapses onto one sector, filed by source: six bytes each."""

from typing import Any

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Sector
from bbd_mpi.engine.bundles import Bundle, Role, bundles, sleepless
from bbd_mpi.engine.geometry import expected_by_row, source_rows
from bbd_mpi.engine.plastic import Window
from bbd_mpi.engine.wiring import draw
from bbd_mpi.errors import RunError
from bbd_mpi.kernels.csr import (
    BUNDLE,
    PADDING,
    PLAIN,
    CsrArrays,
    FanOut,
    append_to_rows,
    choose_form,
    count_units,
)
from bbd_mpi.model.built import BuiltProjection, Model

MOST_SYNAPSES = 2**32 - 1
"""A table is indexed with 32 bits."""


class SynapseTable:
    """`counts` and `checksums` are by projection, and `windows` by plastic projection.

    A synapse names its target by its place in the sector. VD synapses add the sector's size.
    """

    def __init__(self, model: Model, sector: Sector, seed: int) -> None:
        self.sector, self._seed = sector, seed
        self.counts: dict[str, int] = {}
        self.checksums: dict[str, int] = {}
        self.windows: dict[str, Window] = {}
        self.flat = np.zeros(sector.size + PADDING, np.float32)
        """Each unit's sum of the input that ignores phase."""
        projections = [p for p in model.projections if p.target.name in sector.bands]
        self.sleepless = sleepless(projections)
        self._bundles = bundles(projections, self.sleepless)
        self._records = np.zeros(len(self._bundles), BUNDLE)
        rows = 0
        for index, bundle in enumerate(self._bundles):
            first, stop = self._sources(bundle)
            # After its edges, a bundle may have an entry for each row: its run, or its waking end.
            starts, more = rows - first, rows + stop - first + 1 - first
            self._records[index] = first, stop, starts, starts + 1, more, PLAIN
            rows = more + (stop if bundle.dense or bundle.waking else first)
        self.store = self._empty_store(rows)
        self.size = 0
        for bundle, record in zip(self._bundles, self._records, strict=True):
            self._file(bundle, record)

    def records(self, role: Role) -> Array:
        """Return the bundles with this role, as kernels take them."""
        return self._records.compress([bundle.role == role for bundle in self._bundles])

    def waking(self) -> Array:
        """Return the parts of bundles that can wake a unit."""
        records = self._records.compress([bundle.waking > 0 for bundle in self._bundles])
        records["stops"] = records["runs"]
        return records

    def silence(self, projection: BuiltProjection) -> bool:
        """Set a fixed projection's weights to 0, or return False if they cannot be told apart."""
        for bundle, record in zip(self._bundles, self._records.tolist(), strict=True):
            if bundle.projections[0].source.name != projection.source.name:
                continue
            rivals = bundle.onto(projection)
            if projection.name not in rivals:
                continue
            if len(rivals) > 1 or projection.rule is not None:
                return False
            first, stop, starts, *_ = record
            own = slice(*self.store.rows[[starts + first, starts + stop]])
            band, target = self.sector.bands[projection.target.name], self.store.target[own]
            low = band.first - self._first_target(projection)
            self.store.weight[own] *= (target < low) | (target >= low + band.stop - band.first)
        return True

    def _rows(self, projection: BuiltProjection) -> range:
        return self.sector.bands[projection.target.name].rows

    def _first_target(self, projection: BuiltProjection) -> int:
        return self.sector.first - self.sector.size * (projection.kind == "VD")

    def _sources(self, bundle: Bundle) -> tuple[int, int]:
        source = bundle.projections[0].source
        heard = [source_rows(p, self._rows(p)) for p in bundle.projections]
        rows = min(own.start for own in heard), max(own.stop for own in heard)
        return source.first + rows[0] * source.width, source.first + rows[1] * source.width

    def _empty_store(self, rows: int) -> CsrArrays:
        """Return room for twenty standard deviations more synapses than are expected."""
        expected = 0.0
        for p in (p for bundle in self._bundles for p in bundle.projections):
            own = self._rows(p)
            expected += expected_by_row(p)[own.start : own.stop].sum()
        room = int(expected + 20 * expected**0.5) + 1000
        if room > MOST_SYNAPSES:
            raise RunError(
                f"One row of {next(iter(self.sector.bands))} would have about {expected:,.0f} "
                f"synapses; the limit is {MOST_SYNAPSES:,}. Make the area narrower."
            )
        ids = np.uint16 if 2 * self.sector.size <= 2**16 else np.uint32
        return CsrArrays(np.zeros(rows, np.uint32), np.zeros(room, ids), np.zeros(room, np.float32))

    def _file(self, bundle: Bundle, record: Any) -> None:
        """Draw a bundle, count each source's synapses, and then put them in their rows."""
        rows, target, weight = self.store
        first, stop, starts, _, more, _ = record.tolist()
        edges, extra = rows[starts + first : starts + stop + 1], rows[more + first : more + stop]
        skipped = first - bundle.projections[0].source.first
        drawn = [list(draw(p, self._seed, self._rows(p))) for p in bundle.projections]
        for chunk in (chunk for chunks in drawn for chunk in chunks):
            count_units(chunk.pre, skipped, edges[1:])
        edges[0] = PADDING + self.size
        np.cumsum(edges, out=edges)
        self.size = int(edges[-1]) - PADDING
        assert self.size + 2 * PADDING <= weight.size
        cursor, alone = edges[:-1].copy(), len(drawn) == 1
        for index, (p, chunks) in enumerate(zip(bundle.projections, drawn, strict=True)):
            start = edges[:-1] if alone or p.rule is None else cursor.copy()
            origin = self._first_target(p)
            into = FanOut(start, cursor, target, weight, skipped, origin - p.target.first)
            checksum = sum(int(append_to_rows(*chunk, into)) for chunk in chunks)
            if index + 1 == bundle.waking:
                extra[:] = cursor
            if not p.cut:
                self.counts[p.name] = sum(chunk.pre.size for chunk in chunks)
                self.checksums[p.name] = checksum % 2**64
            if p.rule is not None:
                end = edges[1:] if alone else cursor.copy()
                fan_out = FanOut(start, end, target, weight, first, origin)
                self.windows[p.name] = Window(p, self.sector.bands[p.target.name], fan_out, chunks)
        rivals = any(len(bundle.onto(p)) > 1 for p in bundle.projections)
        record["form"] = choose_form(edges, target, bundle.dense, rivals, extra)

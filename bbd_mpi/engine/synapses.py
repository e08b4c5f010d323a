"""The synapses onto one rank's units, in the tables that hold them.

A rank has one `SynapseTable` for each of its sectors. A table stores synapses by source, in the
formats of `kernels/csr.py`. Most take six bytes: a 16-bit target and a 32-bit weight.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids, aligned_zeros
from bbd_mpi.engine.bands import Band, Sector, sectors
from bbd_mpi.engine.bundles import Bundle, Role, always_updated, bundles
from bbd_mpi.engine.geometry import expected_by_row, source_rows
from bbd_mpi.engine.plastic import PlasticBlock, PlasticWeights
from bbd_mpi.engine.state import BoundKernel, State
from bbd_mpi.engine.wiring import Drawn, draw
from bbd_mpi.errors import RunError
from bbd_mpi.kernels.csr import (
    BLOCKED,
    BUNDLE,
    DENSE,
    MASK_BITS,
    MASKED,
    PADDING,
    SPARSE,
    CsrArrays,
    FanOut,
    append_to_rows,
    count_units,
    pack_into_blocks,
)
from bbd_mpi.kernels.delivery import ROW, ActiveUnits, list_active
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.simd import HAS_AVX512, LANES, WIDE
from bbd_mpi.model.built import BuiltProjection, Model
from bbd_mpi.process import release_free_memory

MOST_SYNAPSES = 2**32 - 2**22
"""In one table, whose row pointers have 32 bits. This leaves room for more than are expected."""
TASKS_FOR_EACH_THREAD = 5
"""More tasks share out more evenly, but each has scratch arrays of its own."""
_FORMS = {"sparse": SPARSE, "blocked": BLOCKED, "dense": DENSE}


class LocalSynapses:
    """All the synapses onto one rank's units."""

    def __init__(self, model: Model, bands: Iterable[Band], seed: int, threads: int = 1) -> None:
        self.tables = [SynapseTable(model, s, seed) for s in sectors(model, bands, threads)]
        self.counts = _totals(table.counts for table in self.tables)
        """The number of synapses of each projection that is not cut."""
        self.checksums = _totals(table.checksums for table in self.tables)
        """A checksum of the synapses, as drawn, of each projection that is not cut."""
        self.plastic: dict[str, PlasticWeights] = {}
        """The weights of each projection that has a rule, whether it is cut or not."""
        for name in (p.name for p in model.projections):
            if blocks := [t.blocks[name] for t in self.tables if name in t.blocks]:
                self.plastic[name] = PlasticWeights(blocks)
        tasks = 1 if threads == 1 else TASKS_FOR_EACH_THREAD * threads + 1
        tables = sorted(self.tables, key=lambda table: not table.blocks)
        self.tasks = [tables[task::tasks] for task in range(min(tasks, len(tables)))]
        """The tables in groups, which threads may deliver at the same time. Plastic ones are first,
        so that they can learn while the others are being delivered."""
        self.tasks_until_done = {
            name: count
            for count, task in enumerate(self.tasks, 1)
            for table in task
            for name in table.sector.bands
        }
        """For each area, how many of the first tasks hold all its synapses."""
        self._share_active_units()
        self._share_sums()
        release_free_memory()  # Drawing the synapses took some hundreds of megabytes.

    @property
    def size(self) -> int:
        """The number of synapses that are stored."""
        return sum(table.size for table in self.tables)

    def bind_listing(self, state: State) -> BoundKernel:
        """Return the kernel that lists the active sources, once for all the tables."""
        return bound(
            list_active, state.activity, state.phase, self._edges, self._is_read, self._active
        )

    def cut(self, projection: BuiltProjection) -> bool:
        """Lesion a projection in place, or return False if the tables must be built again."""
        done = all(table.cut(projection) for table in self.tables)
        self.counts.pop(projection.name, None)
        self.checksums.pop(projection.name, None)
        return done

    def _share_active_units(self) -> None:
        records = np.concatenate([np.empty(0, BUNDLE), *(table.bundles for table in self.tables)])
        edges = self._edges = np.union1d(records["first"], records["stop"])
        self._is_read = np.zeros(edges.size, bool)[:-1]
        for record in records:
            self._is_read[slice(*edges.searchsorted([record["first"], record["stop"]]))] = True
        read = np.diff(edges)[self._is_read].sum()
        longest = (records["stop"] - records["first"]).max(initial=0)
        ids, rates, phases = np.empty(read, np.uint32), np.empty(read, "f4"), np.empty(read, "u1")
        self._active = ActiveUnits(ids, rates, phases, np.zeros(edges.size, np.int64), ids[:0])
        for task in self.tasks:
            own = self._active._replace(rows=np.empty(longest, ROW))
            for table in task:
                table.active = own
        for table in self.tables:
            for end in ("first", "stop"):
                table.bundles[f"{end}_edge"] = edges.searchsorted(table.bundles[end])

    def _share_sums(self) -> None:
        """Let a task's sectors of phase units take turns with one array, which stays in the cache.

        They can, since they have used their input by the end of delivery.
        """
        for task in self.tasks:
            if tables := [table for table in task if table.sector.has_only_phase_units]:
                shared = max((table.sums for table in tables), key=len)
                for table in tables:
                    table.sums = shared[: table.sums.size]


def _totals(parts: Iterable[dict[str, int]]) -> dict[str, int]:
    """Add up the tables' counts or checksums by projection, modulo 2⁶⁴."""
    totals: dict[str, int] = {}
    for part in parts:
        for name, value in part.items():
            totals[name] = (totals.get(name, 0) + value) % 2**64
    return totals


class _Built(NamedTuple):
    """One bundle's synapses, in arrays of their own."""

    arrays: CsrArrays
    ends: list[Ids]
    """Where each row's synapses of each projection end."""
    fan_in: dict[str, Ids]
    """The number of synapses onto each unit, of each plastic projection."""


class SynapseTable:
    """The synapses onto one sector.

    A synapse names its target by its index within the sector. A VD synapse adds the sector's size
    to that, which sends its input to the target's second histogram without any test in the kernel.
    """

    active: ActiveUnits
    """The list that the kernels find its active sources in. `LocalSynapses` sets it."""

    def __init__(self, model: Model, sector: Sector, seed: int) -> None:
        self.sector, self._seed = sector, seed
        self.size = 0
        self.counts: dict[str, int] = {}
        self.checksums: dict[str, int] = {}
        self.blocks: dict[str, PlasticBlock] = {}
        """This table's part of each plastic projection."""
        self.sums = self._new_sums()
        """Each unit's input through the "summed" bundles, in the present cycle."""
        projections = [p for p in model.projections if p.target.name in sector.bands]
        self.taps = {p.row: self._new_sums() for p in projections if p.tapped}
        """The part of that input which comes through each projection that `input_from` names."""
        self.always_updated = always_updated(projections)
        """The areas whose phase units are updated in every cycle, whatever their input."""
        self._bundles = bundles(projections, self.always_updated)
        self.grouped = {
            b.projections[0].target.name
            for b in self._bundles
            if b.role == "phased" and b.form != "sparse"
        }
        """The areas whose phase units get their input in groups of eight."""
        self.bundles = np.zeros(len(self._bundles), BUNDLE)
        """The bundles, as the records that kernels take."""
        self._excitatory_stops = np.zeros(len(self._bundles), np.int64)
        self._check_size()
        self._join([self._build(*pair) for pair in zip(self._bundles, self.bundles, strict=True)])

    def _new_sums(self) -> Floats:
        """Return an array for `deliver_sums`, with the memory after it that this needs."""
        return aligned_zeros(2 * self.sector.size + MASK_BITS)[: self.sector.size + PADDING]

    def records(self, role: Role, tap: str | None = None) -> Array:
        """Return the records of the bundles that have this role."""
        return self.bundles.compress([(b.role, b.tap) == (role, tap) for b in self._bundles])

    def excitatory_records(self) -> Array:
        """Return records whose rows are cut short after their excitatory synapses.

        Delivering these gives an upper bound on a phase unit's VI input.
        """
        records = self.bundles.copy()
        records["stops"] = self._excitatory_stops
        return records.compress([bundle.excitatory > 0 for bundle in self._bundles])

    def cut(self, projection: BuiltProjection) -> bool:
        """Set a projection's weights to 0, or return False if that would lose something.

        It would lose a plastic projection's learning, and the weights of any parallel projection,
        whose synapses cannot be told from this one's.
        """
        for bundle, own in zip(self._bundles, self._places, strict=True):
            if bundle.projections[0].sender.name != projection.sender.name:
                continue
            parallel = bundle.parallel_to(projection)
            if projection.name not in parallel:
                continue
            if len(parallel) > 1 or projection.rule is not None:
                return False
            if len(bundle.projections) == 1:
                self.csr.weight[own] = 0
                continue
            target, targets = self.csr.target[own], self._targets(projection)
            # The bundle's synapses onto other targets are multiplied by 1, and these by 0.
            self.csr.weight[own] *= (target < targets.start) | (target >= targets.stop)
        return True

    def _target_rows(self, projection: BuiltProjection) -> range:
        return self.sector.bands[projection.target.name].rows

    def _first_target(self, projection: BuiltProjection) -> int:
        """Return what to add to one of the projection's stored targets to get the unit's id."""
        return self.sector.first - (self.sector.size if projection.kind == "VD" else 0)

    def _targets(self, projection: BuiltProjection) -> range:
        """Return the stored targets that a projection can have."""
        band, shift = self.sector.bands[projection.target.name], self._first_target(projection)
        return range(band.first - shift, band.stop - shift)

    def _sources(self, bundle: Bundle) -> tuple[int, int]:
        """Return the first source unit that can reach this sector, and one past the last."""
        source = bundle.projections[0].sender
        reaching = [r for p in bundle.projections for r in source_rows(p, self._target_rows(p))]
        top, bottom = min(rows.start for rows in reaching), max(rows.stop for rows in reaching)
        return source.first + top * source.width, source.first + bottom * source.width

    def _check_size(self) -> None:
        expected = 0.0
        for p in (p for bundle in self._bundles for p in bundle.projections):
            band = self.sector.bands[p.target.name]
            if p.given is None:
                expected += expected_by_row(p)[band.rows.start : band.rows.stop].sum()
            else:  # A matrix may have most of its synapses in a few rows.
                starts = p.given.starts[band.first - p.corner[0] :]
                expected += starts[band.stop - band.first] - starts[0]
        if expected > MOST_SYNAPSES:
            raise RunError(
                f"One row of {next(iter(self.sector.bands))} would have about {expected:,.0f} "
                f"synapses; the limit is {MOST_SYNAPSES:,}. Make the area narrower."
            )

    def _build(self, bundle: Bundle, record: Any) -> _Built:
        """Draw a bundle's synapses, and put them into its form."""
        first, stop = record["first"], record["stop"] = self._sources(bundle)
        p, targets = bundle.projections[0], self._targets(bundle.projections[0])
        record["form"] = _FORMS[bundle.form]
        record["first_target"], record["targets"] = targets.start, len(targets)
        built = self._sorted(bundle, first - p.sender.first, stop - first)
        if bundle.form == "sparse" or p.rule is not None:  # Full sparse rows are dense as they are.
            return built
        if bundle.form == "blocked":
            return _Built(_in_blocks(built.arrays, targets), [], {})
        weight = built.arrays.weight
        is_uniform = weight.size > 0 and weight.min() == weight.max() != 0
        if is_uniform and bundle.role == "summed" and HAS_AVX512:  # Only that has masked adds.
            record["form"] = MASKED
            return _Built(_in_masks(built.arrays, targets), [], {})
        return _Built(_in_matrix(built.arrays, targets), [], {})

    def _sorted(self, bundle: Bundle, first_pre: int, sources: int) -> _Built:
        """Draw synapses, and sort them by source into sparse rows: a counting sort."""
        drawn = [list(draw(p, self._seed, self._target_rows(p))) for p in bundle.projections]

        # Count each source's synapses. The running sum of the counts is the row pointers.
        pointers = np.zeros(sources + 1, np.uint32)
        for chunk in (chunk for chunks in drawn for chunk in chunks):
            count_units(chunk.pre, first_pre, pointers[1:])
        size = int(np.cumsum(pointers, out=pointers)[-1])
        self.size += size
        target, weight = np.empty(size, self._id_type), np.empty(size, np.float32)

        # Fill the rows, one projection after the other. `cursor` is each row's next free place.
        built, cursor = _Built(CsrArrays(pointers, target, weight), [], {}), pointers[:-1]
        for p, chunks in zip(bundle.projections, drawn, strict=True):
            built.ends.append(cursor := cursor.copy())
            first_target = self._first_target(p) - p.target.first
            into = FanOut(cursor, cursor, target, weight, first_pre, first_target)
            checksum = sum(int(append_to_rows(*chunk, into)) for chunk in chunks)
            if not p.cut:
                self.counts[p.name] = sum(chunk.pre.size for chunk in chunks)
                self.checksums[p.name] = checksum % 2**64
            if p.rule is not None:
                built.fan_in[p.name] = _fan_in(self.sector.bands[p.target.name], chunks)
        return built

    @property
    def _id_type(self) -> type[np.unsignedinteger[Any]]:
        return np.uint16 if 2 * self.sector.size <= 2**16 else np.uint32

    def _join(self, built: list[_Built]) -> None:
        """Copy all the bundles into one set of arrays, and note in their records where they are."""
        # Sparse rows come first, since their targets and weights must have the same indices.
        order = sorted(range(len(built)), key=lambda index: not built[index].ends)
        targets = 2 * PADDING + sum(one.arrays.target.size for one in built)
        weights = 2 * PADDING + sum(one.arrays.weight.size + WIDE for one in built)
        cut_short = [0 < b.excitatory < len(b.projections) for b in self._bundles]
        rows = sum(o.arrays.rows.size * (1 + c) for o, c in zip(built, cut_short, strict=True))
        words = -(-targets * np.dtype(self._id_type).itemsize // 4)
        weight, target, starts = np.split(
            aligned_zeros(weights + words + rows), [weights, weights + words]
        )
        self.csr = CsrArrays(starts.view(np.uint32), target.view(self._id_type), weight)
        self._places = [slice(0)] * len(built)
        """Where each bundle's weights are."""
        row, entry, place = 0, PADDING, PADDING
        for index in order:
            bundle, record, (own, ends, _) = self._bundles[index], self.bundles[index], built[index]
            place += 0 if ends else -place % WIDE
            pointers = self.csr.rows[row : row + own.rows.size]
            pointers[:] = own.rows + entry
            self.csr.target[entry : entry + own.target.size] = own.target
            self._places[index] = slice(place, place + own.weight.size)
            self.csr.weight[self._places[index]] = own.weight
            record["starts"] = row - record["first"]  # Kernels add a source's id to this.
            record["stops"] = self._excitatory_stops[index] = record["starts"] + 1
            record["weights"] = place - (LANES * entry if bundle.form == "blocked" else 0)
            reaching = max(int(np.count_nonzero(np.diff(own.rows))), 1)
            record["length"] = math.ceil(own.weight.size / reaching)
            row += own.rows.size
            if cut_short[index]:
                self.csr.rows[row : row + own.rows.size - 1] = ends[bundle.excitatory - 1] + entry
                self._excitatory_stops[index], row = row - record["first"], row + own.rows.size
            self._add_blocks(bundle, built[index], pointers, int(record["first"]))
            entry, place = entry + own.target.size, place + own.weight.size

    def _add_blocks(self, bundle: Bundle, built: _Built, pointers: Ids, first: int) -> None:
        """Give each plastic projection the bounds of its own part of each row."""
        if not built.fan_in:
            return
        bounds = [pointers[:-1], *(ends + pointers[0] for ends in built.ends[:-1]), pointers[1:]]
        for p, start, stop in zip(bundle.projections, bounds, bounds[1:], strict=False):
            if p.rule is not None:
                _, target, weight = self.csr
                fan_out = FanOut(start, stop, target, weight, first, self._first_target(p))
                band = self.sector.bands[p.target.name]
                self.blocks[p.name] = PlasticBlock(p, band, fan_out, built.fan_in[p.name])


def _fan_in(band: Band, chunks: list[Drawn]) -> Ids:
    counts = np.zeros(band.stop - band.first, np.uint32)
    for chunk in chunks:
        count_units(chunk.post, band.first - band.area.first, counts)
    return counts


def _in_blocks(rows: CsrArrays, targets: range) -> CsrArrays:
    counted = CsrArrays(np.zeros_like(rows.rows), rows.target[:0], rows.weight[:0])
    pack_into_blocks(rows, targets.start, counted)
    count = int(counted.rows[-1])
    blocks = CsrArrays(
        counted.rows, np.zeros(count, rows.target.dtype), np.zeros(count * LANES, np.float32)
    )
    pack_into_blocks(rows, targets.start, blocks)
    return blocks


def _in_matrix(rows: CsrArrays, targets: range) -> CsrArrays:
    sources, weight = rows.rows.size - 1, rows.weight
    if weight.size < sources * len(targets):
        weight = np.zeros(sources * len(targets), np.float32)
        starts = np.arange(sources) * len(targets) - targets.start
        weight[starts.repeat(np.diff(rows.rows)) + rows.target] = rows.weight
    return CsrArrays(rows.rows[:0], rows.target[:0], weight)


def _in_masks(rows: CsrArrays, targets: range) -> CsrArrays:
    matrix = _in_matrix(rows, targets)
    exists = matrix.weight.reshape(-1, len(targets)) != 0
    exists = np.pad(exists, [(0, 0), (0, -len(targets) % MASK_BITS)])
    masks = np.packbits(exists, bitorder="little").view(np.float32)
    return matrix._replace(weight=np.concatenate([np.full(WIDE, rows.weight[0]), masks]))

"""One rank's part of a distributed brain. Rank 0 and the workers build it with the same code."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from bbd_mpi.arrays import Spans
from bbd_mpi.distributed.halo import NO_UNITS, Traffic, lay_out
from bbd_mpi.distributed.partition import Pins, partition
from bbd_mpi.distributed.plain_cycles import PLACES, run_plain_cycles
from bbd_mpi.distributed.routes import merged, needed_by, received_by, routes, without
from bbd_mpi.engine.bands import Band, by_area
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.overrides import Clamps
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, suggest
from bbd_mpi.kernels import atomics, halo
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.team import Team
from bbd_mpi.model.arbors import Matrix
from bbd_mpi.model.build import build_model
from bbd_mpi.model.built import Model
from bbd_mpi.model.matrices import Matrices


class BrainSpec(msgspec.Struct, frozen=True):
    """All that a rank needs to build its part of the brain. It is plain data, and holds no code."""

    parameters: dict[str, Any]
    """The anatomy file's tables, with every change applied."""
    scale: int
    seed: int
    wiring_seed: int
    learning: bool
    watched: list[str]
    """The areas that are sent to rank 0 in every cycle."""
    snapshot: list[str]
    """The areas that are also sent when a snapshot is due."""
    timeout: float
    """The seconds of silence after which a rank counts as lost."""
    paced: bool
    """Whether the run keeps to real time."""
    pins: Pins = {}
    """The areas that the user has put on certain ranks."""
    frozen: list[str] = []
    """The projections that do not learn, even with `learning`."""
    threads: int = 1
    """On each rank."""


class LocalBrain:
    """A rank's `Brain`, and its place among the others.

    The partition and the routes are pure functions of the spec, so every rank works them out for
    itself, and all agree without a message. `matrices` must have the rows of the rank's own units.
    """

    def __init__(
        self, spec: BrainSpec, rank: int, size: int, matrices: Matrices | None = None
    ) -> None:
        self.spec, self.rank, self._size, self.conditions = spec, rank, size, 0
        model = build_model(spec.parameters, spec.scale, matrices=matrices)
        self.bands = partition(model, size, spec.pins)
        """The bands of all ranks."""
        own = [band for band in self.bands if band.rank == rank]
        self.team = Team(spec.threads)
        """Close it when the brain is no longer needed."""
        self.brain = Brain(
            model,
            own,
            spec.seed,
            wiring_seed=spec.wiring_seed,
            learning=spec.learning,
            frozen=spec.frozen,
            team=self.team,
        )

    def traffic(self) -> Traffic:
        """Return what this rank sends and receives in a cycle, but for the retina and the tick."""
        spec, me, model = self.spec, self.rank, self.brain.model
        by_gather = (spec.watched, spec.watched + spec.snapshot, model.maps)
        to_rank_0 = [received_by(model, self.bands, 0, areas) for areas in by_gather]
        own = {s: spans for (s, r), spans in self._routes.items() if r == me and s != 0}
        computed = [0] * self._size
        for band in self.bands:
            computed[band.rank] += (band.stop - band.first) * (
                1 + len(model.variables_of(band.area))
            )
        return Traffic(
            incoming=[own] if me else [*to_rank_0],
            to_rank_0=[spans.get(me, NO_UNITS) for spans in to_rank_0],
            to_workers={r: spans for (s, r), spans in self._routes.items() if s == me and r != 0},
            computed=computed,
        )

    def tick_spans(self, retina: str | None) -> Callable[[int], Spans]:
        """Return a function from `Tick.rows_sent` to the units that this rank sends or takes.

        `retina` is the name of the area or the group whose other rows the workers filter.
        """
        tables = (
            s for (sender, r), s in self._routes.items() if not sender and self.rank in (0, r)
        )
        every = merged(span for spans in tables for span in spans.tolist())
        maps = self.brain.model.group(retina) if retina else []

        @functools.cache
        def spans_of(rows: int) -> Spans:
            return without(every, [(min(a.first + rows * a.width, a.stop), a.stop) for a in maps])

        return spans_of

    def rows_needed(self, name: str, rank: int) -> Spans:
        """Return the rows of which a rank reads any map of this area or group."""
        model = self.brain.model
        spans = needed_by(model, (band for band in self.bands if band.rank == rank))
        return merged(
            ((first - area.first) // area.width, (stop - area.first) // area.width)
            for area in model.group(name)
            for first, stop in spans
            if area.first <= first < area.stop
        )

    @functools.cached_property
    def _routes(self) -> dict[tuple[int, int], Spans]:
        return routes(self.brain.model, self.bands, self.spec.watched)

    def set_conditions(self, bits: int) -> None:
        """Switch to the conditions, such as a lesion, that a tick names, if they have changed."""
        if bits != self.conditions:
            self.conditions, spec = bits, self.spec
            names = condition_names(spec.parameters, bits)
            matrices = self.brain.model.matrices
            self.brain.retune(build_model(spec.parameters, spec.scale, names, matrices))

    def adjust(self, spec: BrainSpec, clamps: Clamps) -> None:
        """Go on with these clamps, and a spec that differs in learning or in tunable parameters."""
        before, self.spec, brain = self.spec, spec, self.brain
        if spec.parameters != before.parameters:
            brain.retune(build_model(spec.parameters, spec.scale, matrices=brain.model.matrices))
        if (spec.learning, spec.frozen) != (before.learning, before.frozen):
            brain.set_learning(spec.learning, spec.frozen)
        brain.overrides.set_clamps(clamps)

    def wiring(self) -> dict[str, Any]:
        """Return the count and the checksum of this rank's synapses, by projection."""
        synapses = self.brain.synapses
        return {name: (count, synapses.checksums[name]) for name, count in synapses.counts.items()}


def rows_for(model: Model, bands: Iterable[Band]) -> Matrices:
    """Return the model's matrices with only the rows that end on these bands."""
    own = by_area(bands)
    wanted: dict[str, list[range]] = {digest: [] for digest in model.matrices}
    for p in model.projections:
        if isinstance(p.arbor, Matrix) and p.arbor.content:
            for band in own.get(p.target.name, ()):
                rows = range(band.first - p.corner[0], band.stop - p.corner[0])
                wanted[p.arbor.content.sha256].append(rows)
    return {digest: model.matrices[digest].only(rows) for digest, rows in wanted.items()}


def condition_bits(parameters: Mapping[str, Any], conditions: tuple[str, ...]) -> int:
    """Encode the names of some conditions for a `Tick`."""
    known = list(parameters["conditions"])
    for name in set(conditions).difference(known):
        hint = suggest(str(name), known)
        raise InputError(f'The experiment\'s condition "{name}" is not in [conditions]. {hint}')
    return sum(1 << known.index(name) for name in set(conditions))


def condition_names(parameters: Mapping[str, Any], bits: int) -> list[str]:
    """Undo `condition_bits`."""
    return [name for index, name in enumerate(parameters["conditions"]) if bits >> index & 1]


def warm_up(model: Model, *, exchange: bool = True) -> None:
    """Compile or load every kernel that the model needs, by stepping one row of each area."""
    bands = [replace(band, rows=range(1)) for band in partition(model, 1)]
    brain = Brain(model, bands, seed=0)
    brain.step(0)
    if exchange:
        load_exchange(brain.state)


def load_exchange(state: State) -> None:
    """Compile or load the kernels of the exchange, so that the first cycle need not."""
    units, words = (state.activity, state.phase), np.zeros(1, np.uint32)
    bound(halo.pack, *units, NO_UNITS, words)
    bound(halo.unpack, words, NO_UNITS, *units)
    bound(halo.pack_all, *units, *lay_out([], []), words, words)
    bound(halo.unpack_all, *units, *lay_out([], []), words)
    if atomics.CAN_SLEEP:
        numbers = np.zeros(2, np.int64)
        bound(atomics.wait_for, words, 0, 0, 0, 0)
        bound(atomics.count_up, words, 0, 0)
        bound(run_plain_cycles, words, np.zeros(1, PLACES), 0, numbers, 0, 0, numbers)

"""One rank's share of a job: the same code on rank 0 and on the workers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import msgspec

from bbd_mpi.distributed.halo import NO_UNITS, Inbox, Outbox, Tick
from bbd_mpi.distributed.partition import Pins, partition
from bbd_mpi.distributed.routes import heard_by, routes
from bbd_mpi.engine.brain import Brain
from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.build import build_model
from bbd_mpi.model.built import Model
from bbd_mpi.mpi.ranks import Ranks

# JOINED: What ranks say to each other.
# JOINED: Outside the cycle rank 0 sends letters, and each worker answers. Inside it, every message is a typed
# JOINED: buffer of 32-bit words: a short header, then the active units that the receiver needs. Rank 0's
# JOINED: header is a `Tick`. A worker's is the microseconds that it worked, and any stopping signal.


class BrainSpec(msgspec.Struct, frozen=True):
    """All that a rank needs to build its share of the brain."""

    parameters: dict[str, Any]
    scale: int
    seed: int
    wiring_seed: int
    learning: bool
    watched: list[str]
    """The areas that rank 0 hears of in every cycle."""
    snapshot: list[str]
    patience: float
    """Seconds of silence after which a rank is given up."""
    paced: bool
    pins: Pins = {}


def condition_bits(parameters: Mapping[str, Any], conditions: tuple[str, ...]) -> int:
    known = list(parameters["conditions"])
    for name in set(conditions).difference(known):
        hint = suggest(str(name), known)
        raise InputError(f'The experiment\'s condition "{name}" is not in [conditions]. {hint}')
    return sum(1 << known.index(name) for name in set(conditions))


def condition_names(parameters: Mapping[str, Any], bits: int) -> list[str]:
    return [name for index, name in enumerate(parameters["conditions"]) if bits >> index & 1]


class LocalBrain:
    """A rank's part of the brain."""

    def __init__(self, job: BrainSpec, rank: int, size: int) -> None:
        self._job, self._rank, self._size, self._conditions = job, rank, size, 0
        model = build_model(job.parameters, job.scale)
        self.bands = partition(model, size, job.pins)
        own = [band for band in self.bands if band.rank == rank]
        self.brain = Brain(model, own, job.seed, wiring_seed=job.wiring_seed, learning=job.learning)

    def boxes(self, ranks: Ranks) -> tuple[Inbox, Outbox]:
        """Rank 0 and each worker always exchange a message; two workers only if they need to.

        A worker hears from rank 0 first, and sends to it last.
        """
        job, me, model, state = self._job, self._rank, self.brain.model, self.brain.state
        table = routes(model, self.bands, job.watched)
        widths = (job.watched, job.watched + job.snapshot, model.areas)
        gathered = [heard_by(model, self.bands, 0, areas) for areas in widths]
        if me == 0:
            workers = range(1, self._size)
            heard = [{w: spans.get(w, NO_UNITS) for w in workers} for spans in gathered]
            sent = [{w: table.get((0, w), NO_UNITS) for w in workers}]
        else:
            heard = [{0: NO_UNITS} | {s: spans for (s, r), spans in table.items() if r == me}]
            halos = {r: spans for (s, r), spans in table.items() if s == me and r != 0}
            sent = [halos | {0: spans.get(me, NO_UNITS)} for spans in gathered]
        return Inbox(ranks, state, heard), Outbox(ranks, state, sent)

    def step(self, tick: Tick) -> None:
        if tick.conditions != self._conditions:
            self._conditions, job = tick.conditions, self._job
            names = condition_names(job.parameters, tick.conditions)
            self.brain.retune(build_model(job.parameters, job.scale, names))
        self.brain.step(tick.cycle)

    def wiring(self) -> dict[str, Any]:
        """Return the count and the checksum of this rank's synapses, by projection."""
        synapses = self.brain.synapses
        return {name: (count, synapses.checksums[name]) for name, count in synapses.counts.items()}


def warm_up(model: Model, *, exchange: bool = True) -> None:
    """Compile or load every kernel that the model needs, by stepping one row of each area."""
    bands = [replace(band, rows=range(1)) for band in partition(model, 1)]
    brain = Brain(model, bands, seed=0)
    brain.step(0)
    if exchange:
        Outbox(Ranks(), brain.state, [{}]).pack(())
        Inbox(Ranks(), brain.state, [{}]).unpack()

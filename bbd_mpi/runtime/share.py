"""One rank's share of a job: the same code on rank 0 and on the workers."""

from dataclasses import replace
from typing import Any

from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.partition import partition
from bbd_mpi.engine.routes import heard_by, routes
from bbd_mpi.model.build import build_model
from bbd_mpi.model.network import Model
from bbd_mpi.parallel.ranks import Ranks
from bbd_mpi.runtime.exchange import NO_UNITS, Inbox, Outbox
from bbd_mpi.runtime.messages import Job, Tick, condition_names


class Share:
    """A rank's part of the brain."""

    def __init__(self, job: Job, rank: int, size: int) -> None:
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

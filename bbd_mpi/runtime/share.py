"""One rank's share of a job: the same code on rank 0 and on the workers."""

import contextlib
import re
import resource
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.partition import partition
from bbd_mpi.engine.routes import routes
from bbd_mpi.model.build import build_model
from bbd_mpi.model.network import Model
from bbd_mpi.runtime.messages import NO_UNITS, Channel, Done, Job, Tick, condition_names


class Share:
    """A rank's part of the brain, and the channels that it shares with other ranks."""

    def __init__(self, job: Job, rank: int, size: int) -> None:
        self._job, self._conditions = job, 0
        model = build_model(job.parameters, job.scale)
        self.bands = partition(model, size, job.pins)
        own = [band for band in self.bands if band.rank == rank]
        self.brain = Brain(model, own, job.seed, wiring_seed=job.wiring_seed, learning=job.learning)
        self.routes = routes(model, self.bands, job.watched)
        wider = (job.watched + job.snapshot, list(model.areas))
        self._gathered = [self.routes, *(routes(model, self.bands, areas) for areas in wider)]

    def tick_channel(self, worker: int) -> Channel:
        return Channel(self.brain.state, len(Tick()), self.routes.get((0, worker), NO_UNITS))

    def done_channel(self, worker: int) -> Channel:
        spans = (table.get((worker, 0), NO_UNITS) for table in self._gathered)
        return Channel(self.brain.state, len(Done()), *spans)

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


def warm_up(model: Model) -> None:
    """Compile or load every kernel that the model needs, by stepping one row of each area."""
    bands = [replace(band, rows=range(1)) for band in partition(model, 1)]
    brain = Brain(model, bands, seed=0)
    brain.step(0)
    channel = Channel(brain.state, 0, NO_UNITS)
    channel.write()
    channel.read()


def peak_rss_mb() -> float:
    """Linux's own count is preferred: `ru_maxrss` starts from the size of the parent process."""
    with contextlib.suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes()):
            return round(int(found[1]) * 1024 / 1e6, 1)
    unit = 1 if sys.platform == "darwin" else 1024
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6, 1)

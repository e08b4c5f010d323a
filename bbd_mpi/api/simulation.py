"""A nervous system without a body, stepped by a program."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bbd_mpi.api.job import workers
from bbd_mpi.arrays import Array
from bbd_mpi.devices import NAMES, load_device, source_of
from bbd_mpi.devices.areas import Areas
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, RunError, suggest
from bbd_mpi.model.anatomy import blaming, read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.model.description import Network
from bbd_mpi.model.text import composed
from bbd_mpi.model.validation import Count, checked, plain
from bbd_mpi.parallel.launch import ranks_on_this_host
from bbd_mpi.results.recording import Synapses
from bbd_mpi.runtime.archive import drawn_synapses
from bbd_mpi.runtime.capacity import check_memory
from bbd_mpi.runtime.crew import Crew
from bbd_mpi.runtime.messages import Job, Tick
from bbd_mpi.runtime.settings import Seed
from bbd_mpi.runtime.share import warm_up

WORKER_SECONDS = 60.0
"""A worker that is silent this long is given up."""
SCRIPT_SECONDS = 365 * 86_400.0
"""The workers wait for the next step however long the script takes."""


class Simulation(Areas):
    """A network, or the anatomy of a built-in device or of a file, with inputs that you set.

    `changes` sets parameters by dotted name, as `--set` does. The number of ranks changes no bit.
    """

    def __init__(
        self,
        network: Network | str | os.PathLike[str],
        *,
        seed: int = 1,
        learning: bool = True,
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        ranks = workers().ranks
        source, changes = _anatomy_of(network), plain(changes or {}, "changes")
        anatomy = read_anatomy(source)
        parameters = anatomy.resolve(changes)
        with blaming(source, changes):
            model = build_model(parameters)
        check_memory(model, ranks.size, ranks_on_this_host())
        seed = checked(plain(seed, "seed"), Seed, "seed")
        self._job = Job(
            parameters=parameters,
            scale=1,
            seed=seed,
            wiring_seed=seed,
            learning=learning,
            watched=list(model.areas),
            snapshot=[],
            patience=SCRIPT_SECONDS,
            paced=False,
        )
        self._cycle, self._stepping = 0, False
        self._parked: Mapping[str, Array] = {}
        warm_up(model)
        self._crew: Crew | None = None
        crew = self._at_work()
        # Views must outlast a crew, which is built anew if another simulation took the workers.
        super().__init__(crew.state if ranks.size == 1 else State.silent(model))

    @property
    def cycle(self) -> int:
        """The number of cycles stepped so far."""
        return self._cycle

    def step(self, inputs: Mapping[str, ArrayLike] | None = None, *, cycles: int = 1) -> None:
        """Set some input areas, which keep their activity until they are set again, and step."""
        count: int = 1 if cycles == 1 else checked(plain(cycles, "cycles"), Count, "cycles")
        for name, values in (inputs or {}).items():
            self[name] = values
        crew = self._at_work()
        _copy(self._state, crew.state)
        for _ in range(count):
            tick, self._stepping = Tick(self._cycle), crew.size > 1
            crew.begin(tick)
            crew.share.step(tick)
            crew.finish()
            self._cycle, self._stepping = self._cycle + 1, False
        _copy(crew.state, self._state)

    def projection(self, name: str) -> Synapses:
        """Return a copy of a projection's synapses, with their weights as they are now."""
        known = {projection.name: projection for projection in self._model.projections}
        if (projection := known.get(composed(name))) is None:
            raise InputError(f'No projection is named "{name}". {suggest(name, known)}')
        drawn = drawn_synapses(projection, self._job.seed)
        if projection.rule is None:
            return drawn
        crew = self._at_work()
        weights = crew.stop()[f"weight/{projection.name}"]
        crew.start(WORKER_SECONDS)
        return drawn._replace(weight=weights)

    def _at_work(self) -> Crew:
        if self._stepping:
            raise RunError("The ranks were left in the middle of a cycle. Start the job again.")
        if self._crew is None:
            self._crew = Crew(workers().take(self._park), self._job)
            if self._parked:
                self._crew.restore(self._parked)
                self._parked = {}
            self._crew.start(WORKER_SECONDS)
        return self._crew

    def _park(self) -> None:
        if self._crew is not None and not self._stepping:
            self._parked, self._crew = self._crew.stop(), None


def _anatomy_of(network: Network | str | os.PathLike[str]) -> Network | Path:
    if isinstance(network, Network):
        return network
    source = source_of(os.fspath(network))
    return load_device(source).anatomy if source in NAMES else Path(source)


def _copy(source: State, target: State) -> None:
    if source is not target:
        target.activity[:], target.phase[:] = source.activity, source.phase

"""A nervous system without a body, stepped by a program."""

import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.api.workers import workers
from bbd_mpi.arrays import Array
from bbd_mpi.distributed.halo import Tick
from bbd_mpi.distributed.local_brain import BrainSpec, warm_up
from bbd_mpi.distributed.memory import check_memory
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, RunError, suggest, warn
from bbd_mpi.model.anatomy import blaming, read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.model.built import Model
from bbd_mpi.model.description import Network
from bbd_mpi.model.text import composed
from bbd_mpi.model.validation import Count, PositiveCount, checked, flag, plain
from bbd_mpi.mpi.launcher import ranks_on_this_host
from bbd_mpi.parts.areas import Areas
from bbd_mpi.parts.loading import source_of
from bbd_mpi.parts.registry import trusted_device
from bbd_mpi.runtime.checks import ActivityCheck, BadValue
from bbd_mpi.runtime.coordinator import Coordinator
from bbd_mpi.storage.hdf5 import drawn_synapses
from bbd_mpi.storage.recording import Synapses, joined
from bbd_mpi.storage.settings import Seed

WORKER_SECONDS = 60.0
"""A worker that is silent for this long counts as lost."""
SCRIPT_SECONDS = 365 * 86_400.0
"""How long workers wait for the next step: in effect for ever, since a script may take any time."""

_WORKERS_LOCK = threading.RLock()
"""On several ranks, all simulations share the workers, and so one lock."""


class Simulation(Areas):
    """A network, or the anatomy of a built-in device or of a file, with inputs that you set.

    `changes` sets parameters by dotted name, as `--set` does, and `revision` picks an earlier
    anatomy. The results are the same, bit for bit, on any number of ranks. A copy or a pickle goes
    on exactly as the original would. Threads take turns to step it.
    """

    def __init__(
        self,
        network: Network | str | os.PathLike[str],
        *,
        seed: int = 1,
        learning: bool = True,
        changes: Mapping[str, Any] | None = None,
        revision: int | None = None,
    ) -> None:
        workers()  # Only rank 0 goes on from here.
        source = _anatomy_of(network)
        given = plain(changes, "changes") or {}
        chosen: dict[str, Any] = checked(given, dict[str, Any], "changes")
        revision = checked(plain(revision, "revision"), PositiveCount | None, "revision")
        anatomy = read_anatomy(source).at(revision)
        parameters = anatomy.resolve(chosen)
        with blaming(source, chosen):
            model = build_model(parameters)
        for name in chosen:
            if name.partition(".")[0] in parameters["body"]:
                warn(f"{name} is a parameter of the body. A Simulation has none, and ignores it.")
        seed = checked(plain(seed, "seed"), Seed, "seed")
        self._spec = BrainSpec(
            parameters=parameters,
            scale=1,
            seed=seed,
            wiring_seed=seed,
            learning=flag(learning, "learning"),
            watched=list(model.areas),
            snapshot=[],
            timeout=SCRIPT_SECONDS,
            paced=False,
        )
        self._cycle, self._stepping = 0, False
        self._saved_brain: Mapping[str, Array] = {}
        self._build(model)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for a copy or a pickle, with plain arrays in place of the brain.

        The brain itself cannot be copied, since its kernels are bound to this simulation's memory.
        """
        with self._lock:
            self._check_writes()  # The copy would not know of them.
            rebuilt = {"_lock", "_coordinator", "_check", *vars(Areas(self._state))}
            state = {name: value for name, value in vars(self).items() if name not in rebuilt}
            units = self._state.activity, self._state.phase
            for name, value in state.items():
                if isinstance(value, np.ndarray) and any(
                    np.may_share_memory(value, u) for u in units
                ):
                    raise TypeError(
                        f"{type(self).__name__} cannot be copied: `{name}` is a view of an area, "
                        "which would not follow the copy. Make it a property."
                    )
            return state | {
                "_saved_brain": self._export(),
                "_units": [part.copy() for part in units],
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        activity, phase = vars(self).pop("_units")
        self._build(build_model(self._spec.parameters))
        self._state.activity[:], self._state.phase[:] = activity, phase
        self._check.protect()

    @property
    def cycle(self) -> int:
        """The number of cycles stepped so far."""
        return self._cycle

    def step(self, inputs: Mapping[str, ArrayLike] | None = None, *, cycles: int = 1) -> None:
        """Set some input areas, which keep their activity until they are set again, and step."""
        is_one = isinstance(cycles, int | float) and cycles == 1
        count: int = 1 if is_one else checked(plain(cycles, "cycles"), Count, "cycles")
        if inputs is None or (isinstance(inputs, list | tuple) and not inputs):
            inputs = {}
        if not hasattr(inputs, "items"):
            raise InputError(
                f"step takes inputs by area, not {inputs!r:.80}. "
                'Write step({"AREA": values}), or step(cycles=N).'
            )
        with self._lock:
            for name, values in inputs.items():
                self[name] = values
            self._check_writes()
            coordinator = self._started()
            _copy(self._state, coordinator.state)
            for _ in range(count):
                tick, self._stepping = Tick(self._cycle), True
                coordinator.start_cycle(tick)
                coordinator.compute(tick)
                coordinator.finish_cycle()
                self._cycle, self._stepping = self._cycle + 1, False
            _copy(coordinator.state, self._state)
            self._check.protect()

    def projection(self, name: str) -> Synapses:
        """Return a copy of a projection's synapses, with their weights as they are now.

        Writing to the copy changes nothing in the simulation. A projection between groups gives
        the synapses of all its pairs of maps, and "NAME:SOURCE:TARGET" those of one pair.
        """
        if not (pairs := self._model.row(composed(name))):
            known = dict.fromkeys(n for p in self._model.projections for n in (p.row, p.name))
            raise InputError(f'No projection is named "{name}". {suggest(name, known)}')
        parts = [(pair, drawn_synapses(pair, self._spec.seed)) for pair in pairs]
        if pairs[0].rule is not None:
            learnt = self._export()
            parts = [(p, drawn._replace(weight=learnt[f"weight/{p.name}"])) for p, drawn in parts]
        return joined(parts, self._model, self._spec.parameters)

    def _build(self, model: Model) -> None:
        size = workers().ranks.size
        check_memory(model, size, ranks_on_this_host())
        self._lock = threading.RLock() if size == 1 else _WORKERS_LOCK
        warm_up(model)
        self._coordinator: Coordinator | None = None
        with self._lock:
            coordinator = self._started()
        # On several ranks the coordinator is built anew whenever another simulation has taken the
        # workers. The user's views must outlast that, so they look into a separate `State`, which
        # `step` copies to and from the coordinator's.
        state = coordinator.state if size == 1 else State.silent(model)
        self._check = ActivityCheck(state, distributed=size > 1)
        Areas.__init__(self, state, on_view=self._check.watch)

    def _check_writes(self) -> None:
        """Check what the program has written through its views of the areas."""
        who = f"Before cycle {self._cycle + 1:,}, the program"
        try:
            for warning in self._check.check():
                warn(f"{who} {warning}.")
        except BadValue as fault:
            raise InputError(f"{who} {fault}.") from None

    def _export(self) -> dict[str, Array]:
        """Return a copy of all that changes in the brain."""
        with self._lock:
            coordinator = self._started()
            arrays = coordinator.stop()
            coordinator.start(WORKER_SECONDS)
        return arrays

    def _started(self) -> Coordinator:
        """Return the coordinator, taking the workers back first if they have been released."""
        if self._stepping:
            if workers().ranks.size > 1:
                raise RunError("The ranks were left in the middle of a cycle. Start the job again.")
            self._stepping = False
            warn(
                f"Cycle {self._cycle + 1} was interrupted, and may be partly done. From here on "
                "the simulation may differ from an unbroken one."
            )
        if self._coordinator is None:
            self._coordinator = Coordinator(workers().take(self._release_workers), self._spec)
            if self._saved_brain:
                self._coordinator.restore(self._saved_brain)
                self._saved_brain = {}
            self._coordinator.start(WORKER_SECONDS)
        return self._coordinator

    def _release_workers(self) -> None:
        """Fetch the brain from the workers and keep it here, so that another can use them."""
        with self._lock:
            if self._coordinator is not None and not self._stepping:
                self._saved_brain, self._coordinator = self._coordinator.stop(), None


def _anatomy_of(network: Network | str | os.PathLike[str]) -> Network | Path:
    if isinstance(network, Network):
        return network
    if not isinstance(network, str | os.PathLike):
        hint = " Give its `anatomy`." if hasattr(network, "anatomy") else ""
        raise InputError(
            f"A Simulation takes a Network, a name or a path, not a {type(network).__name__}.{hint}"
        )
    source = source_of(os.fspath(network))
    built_in = trusted_device(source)
    return Path(source) if built_in is None else built_in.anatomy


def _copy(source: State, target: State) -> None:
    if source is not target:
        target.activity[:], target.phase[:] = source.activity, source.phase

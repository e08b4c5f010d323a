"""One rank's share of a nervous system, and its step from one cycle to the next."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.rules import LEARNERS, MEMORIES
from bbd_mpi.engine.state import State
from bbd_mpi.engine.steps import Step, room_for_sources
from bbd_mpi.engine.synapses import LocalSynapses
from bbd_mpi.engine.units import UNITS
from bbd_mpi.kernels.delivery import deliver_sums
from bbd_mpi.kernels.jit import bound
from bbd_mpi.model.built import BuiltArea, Model


class Brain:
    """The units of some bands, at most one for each area, and the synapses onto them.

    `seed` draws the phases, and the synapses too unless `wiring_seed` is given.
    """

    def __init__(
        self,
        model: Model,
        bands: Iterable[Band],
        seed: int,
        *,
        wiring_seed: int | None = None,
        learning: bool = True,
    ) -> None:
        self.model = model
        self.state = State.silent(model)
        self._bands = {band.area.name: band for band in bands}
        self._wiring_seed = seed if wiring_seed is None else wiring_seed
        self._learning = learning
        self._cycle = np.zeros(1, np.int64)
        self.synapses = LocalSynapses(model, self._bands.values(), self._wiring_seed)
        kinds = {type(b.area.unit) for b in self._bands.values() if not b.area.is_input}
        self._units = {kind: UNITS[kind](self.state, seed, self._cycle) for kind in kinds}
        for p in model.projections:
            if learning and p.name in self.synapses.plastic and type(p.rule) in MEMORIES:
                self.state.memory[p.name] = MEMORIES[type(p.rule)](p, model.cycle_seconds)
        self.steps = self._bind()

    def step(self, cycle: int) -> None:
        """Compute this rank's units and weights at `cycle` + 1 from the state at `cycle` alone."""
        self._cycle[0] = cycle
        for step in self.steps:
            step()

    def retune(self, model: Model) -> None:
        """Go on with other unit parameters, rules or lesions. Learnt weights are kept."""
        pairs = zip(model.projections, self.model.projections, strict=True)
        recut = [new for new, old in pairs if new.cut != old.cut]
        self.model = model
        self._bands = {n: replace(band, area=model.areas[n]) for n, band in self._bands.items()}
        if not all(p.cut and self.synapses.silence(p) for p in recut):
            learnt = {name: plastic.weights() for name, plastic in self.synapses.plastic.items()}
            del self.steps, self.synapses  # Two sets of tables might not fit.
            self.synapses = LocalSynapses(model, self._bands.values(), self._wiring_seed)
            for name, weights in learnt.items():
                self.synapses.plastic[name].set_weights(weights)
        self.steps = self._bind()

    def export(self, spent: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return this rank's part of all that changes.

        The parts of all ranks, joined in rank order, are the same for any partition. An earlier
        export that is `spent` is overwritten from its start: fresh memory is slow to touch.
        """
        arrays: dict[str, Array] = {}

        def room(key: str, size: int, kind: DTypeLike) -> Array:
            arrays[key] = spent[key][:size] if spent else np.empty(size, kind)
            return arrays[key]

        for name, band in self._bands.items():
            for quantity, values in self._quantities(band.area).items():
                own = values[band.first : band.stop]
                room(f"{quantity}/{name}", own.size, own.dtype)[:] = own
        for name, plastic in self.synapses.plastic.items():
            plastic.weights(room(f"weight/{name}", plastic.size, np.float32))
            arrays[f"fan_in/{name}"] = plastic.fan_in
        for p in self.model.projections:
            # The ranks of a target all remember the same, so the first speaks for them.
            if p.name in self.state.memory and self._bands[p.target.name].rows.start == 0:
                for key, values in self.state.memory[p.name].items():
                    arrays[f"memory/{p.name}/{key}"] = values.copy()
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take what this rank needs from all ranks' joined exports. Absent units stay silent."""
        for name, area in self.model.areas.items():
            for quantity, values in self._quantities(area).items():
                if f"{quantity}/{name}" in arrays:
                    values[area.first : area.stop] = arrays[f"{quantity}/{name}"]
        for projection in self.model.projections:
            name, target = projection.name, projection.target
            if name in self.synapses.plastic and f"weight/{name}" in arrays:
                plastic = self.synapses.plastic[name]
                earlier_units = self._bands[target.name].first - target.first
                start = int(arrays[f"fan_in/{name}"][:earlier_units].sum())
                plastic.set_weights(arrays[f"weight/{name}"][start : start + plastic.size])
        for name, memory in self.state.memory.items():
            for key, values in memory.items():
                values[:] = arrays.get(f"memory/{name}/{key}", values)

    def _quantities(self, area: BuiltArea) -> dict[str, Array]:
        units = self._units.get(type(area.unit))
        memory = {} if units is None else units.memory
        return {"activity": self.state.activity, "phase": self.state.phase, **memory}

    def _bind(self) -> list[Step]:
        """Return a cycle's kernels. Rules run after delivery, and before any unit changes."""
        receive: list[Step] = []
        update: list[Step] = []
        for table in self.synapses.tables:
            if (flat := table.records("flat")).size:
                room, activity = room_for_sources(flat), self.state.activity
                receive.append(bound(deliver_sums, flat, table.store, activity, room, table.flat))
            bands = [replace(b, area=self.model.areas[n]) for n, b in table.sector.bands.items()]
            for kind, units in self._units.items():
                if own := [band for band in bands if type(band.area.unit) is kind]:
                    steps = units.bind(table, own)
                    receive += steps.receive
                    update += steps.update
        plastic = self.synapses.plastic if self._learning else {}
        learn = [
            step
            for p in self.model.projections
            if p.name in plastic and not p.cut
            for step in LEARNERS[type(p.rule)](p, plastic[p.name].windows, self.state)
        ]
        return receive + learn + update

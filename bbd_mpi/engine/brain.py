"""One rank's part of a nervous system, and its step from one cycle to the next.

`Brain.step` is the neural part of a cycle. It calls compiled kernels, which `Brain._bind` has
bound to their arrays beforehand, so that a cycle runs hardly any Python.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.rules import RULES
from bbd_mpi.engine.state import BoundKernel, State
from bbd_mpi.engine.synapses import LocalSynapses
from bbd_mpi.engine.units import UNITS, bind_sums
from bbd_mpi.model.built import BuiltArea, Model


class Brain:
    """The units of some bands, at most one band of each area, and the synapses onto them.

    `state` has an entry for every unit of the model. The brain writes those of its own bands, and
    the caller keeps the others current: input areas from the senses, the rest from other ranks.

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
        self._cycle = np.zeros(1, np.int64)  # An array, so that bound kernels see it change.
        self.synapses = LocalSynapses(model, self._bands.values(), self._wiring_seed)
        kinds = {type(b.area.unit) for b in self._bands.values() if not b.area.is_input}
        self._units = {kind: UNITS[kind](self.state, seed, self._cycle) for kind in kinds}
        for p in model.projections:
            learns = learning and p.name in self.synapses.plastic
            if learns and (new_memory := RULES[type(p.rule)].new_memory):
                self.state.memory[p.name] = new_memory(p, model.cycle_seconds)
        self.deliver, self.learn, self.update = self._bind()

    def step(self, cycle: int) -> None:
        """Compute this rank's units and weights at `cycle` + 1 from the state at `cycle` alone."""
        self._cycle[0] = cycle
        # 1. Send activity along the synapses, and add up each unit's input.
        for kernel in self.deliver:
            kernel()
        # 2. Change the weights. Delivery has used the old ones, and the activities are still old.
        for kernel in self.learn:
            kernel()
        # 3. Turn each unit's input into its new activity and phase.
        for kernel in self.update:
            kernel()

    def _bind(self) -> tuple[list[BoundKernel], list[BoundKernel], list[BoundKernel]]:
        """Return the kernels that deliver, that learn and that update, each in their order."""
        deliver: list[BoundKernel] = []
        update: list[BoundKernel] = []
        for table in self.synapses.tables:
            deliver += bind_sums(table, self.state)
            # The table may be older than the model, whose units' parameters are the ones to use.
            bands = [replace(b, area=self.model.areas[n]) for n, b in table.sector.bands.items()]
            for kind, units in self._units.items():
                if own := [band for band in bands if type(band.area.unit) is kind]:
                    kernels = units.bind(table, own)
                    deliver += kernels.deliver
                    update += kernels.update
        learn: list[BoundKernel] = []
        plastic = self.synapses.plastic if self._learning else {}
        for p in self.model.projections:
            if p.name in plastic and not p.cut:
                learn += RULES[type(p.rule)].bind(p, plastic[p.name].blocks, self.state)
        return deliver, learn, update

    def retune(self, model: Model) -> None:
        """Go on with a model that differs in its units' or rules' parameters, or in its lesions.

        Activities and learnt weights are kept. A newly cut projection is zeroed in place if it can
        be. Any other change of lesions draws the synapses again.
        """
        pairs = zip(model.projections, self.model.projections, strict=True)
        switched = [new for new, old in pairs if new.cut != old.cut]
        self.model = model
        self._bands = {n: replace(band, area=model.areas[n]) for n, band in self._bands.items()}
        if not all(p.cut and self.synapses.cut(p) for p in switched):
            learnt = {name: plastic.weights() for name, plastic in self.synapses.plastic.items()}
            # Free the old tables first, as two sets might not fit in memory.
            del self.deliver, self.learn, self.update, self.synapses
            self.synapses = LocalSynapses(model, self._bands.values(), self._wiring_seed)
            for name, weights in learnt.items():
                self.synapses.plastic[name].set_weights(weights)
        self.deliver, self.learn, self.update = self._bind()

    def export(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return a copy of this rank's part of all that changes in a run, for a checkpoint.

        Joining all ranks' arrays of each name, in rank order, gives the same for any partition.

        Fresh memory is slow to touch, so an earlier export that is no longer needed may be given as
        `reuse`. Its arrays are then overwritten from their start, and may be longer than needed.
        """
        arrays: dict[str, Array] = {}

        def allocate(key: str, size: int, kind: DTypeLike) -> Array:
            arrays[key] = reuse[key][:size] if reuse else np.empty(size, kind)
            return arrays[key]

        for name, band in self._bands.items():
            for variable, values in self._variables(band.area).items():
                own = values[band.first : band.stop]
                allocate(f"{variable}/{name}", own.size, own.dtype)[:] = own
        for name, plastic in self.synapses.plastic.items():
            plastic.weights(allocate(f"weight/{name}", plastic.size, np.float32))
            arrays[f"fan_in/{name}"] = plastic.fan_in
        for p in self.model.projections:
            # All the ranks of a target hold the same memory. The one with its first row saves it.
            if p.name in self.state.memory and self._bands[p.target.name].rows.start == 0:
                for key, values in self.state.memory[p.name].items():
                    arrays[f"memory/{p.name}/{key}"] = values.copy()
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take what this rank needs from the joined exports of all ranks, however many they were.

        What `arrays` lacks is left as it is, so the weights can be restored alone.
        """
        for name, area in self.model.areas.items():
            for variable, values in self._variables(area).items():
                if f"{variable}/{name}" in arrays:
                    values[area.first : area.stop] = arrays[f"{variable}/{name}"]
        for projection in self.model.projections:
            name, target = projection.name, projection.target
            if name in self.synapses.plastic and f"weight/{name}" in arrays:
                # Weights are listed by target, so this rank's follow those of the earlier units.
                plastic = self.synapses.plastic[name]
                earlier_units = self._bands[target.name].first - target.first
                start = int(arrays[f"fan_in/{name}"][:earlier_units].sum())
                plastic.set_weights(arrays[f"weight/{name}"][start : start + plastic.size])
        for name, memory in self.state.memory.items():
            for key, values in memory.items():
                values[:] = arrays.get(f"memory/{name}/{key}", values)

    def _variables(self, area: BuiltArea) -> dict[str, Array]:
        """Return the state variables of an area's kind of unit, each indexed by unit id."""
        units = self._units.get(type(area.unit))
        memory = {} if units is None else units.memory
        return {"activity": self.state.activity, "phase": self.state.phase, **memory}

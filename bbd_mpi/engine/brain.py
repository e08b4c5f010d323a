"""One rank's part of a nervous system, and its step from one cycle to the next.

`Brain.step` is the neural part of a cycle. It calls compiled kernels, which `Brain._bind` has
bound to their arrays beforehand, so that a cycle runs hardly any Python.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.delays import PastActivity
from bbd_mpi.engine.divergence import NOTHING, first_diverged
from bbd_mpi.engine.equations import EquationRules
from bbd_mpi.engine.overrides import Overrides
from bbd_mpi.engine.plastic import stored_arrays
from bbd_mpi.engine.rules import RULES, RuleBinding, bind_normalisation
from bbd_mpi.engine.state import BoundKernel, State
from bbd_mpi.engine.synapses import LocalSynapses
from bbd_mpi.engine.units import UNITS, bind_sums
from bbd_mpi.model.built import BuiltArea, BuiltProjection, Model
from bbd_mpi.model.rules import EquationRule


class Brain:
    """The units of some bands, at most one band of each area, and the synapses onto them.

    `state` has an entry for every unit of the model. The brain writes those of its own bands, and
    the caller keeps the others current: input areas from the senses, the rest from other ranks.

    `seed` draws the phases, and the synapses too unless `wiring_seed` is given. The projections
    that are named in `frozen` do not learn, even with `learning`.
    """

    def __init__(
        self,
        model: Model,
        bands: Iterable[Band],
        seed: int,
        *,
        wiring_seed: int | None = None,
        learning: bool = True,
        frozen: Collection[str] = (),
    ) -> None:
        self.model = model
        self.state = State.silent(model)
        self._bands = {band.area.name: band for band in bands}
        self._wiring_seed = seed if wiring_seed is None else wiring_seed
        self._learning, self._frozen = learning, frozen
        self.diverged = NOTHING
        """What a user's equations made infinite or NaN in the last step: see `divergence`."""
        self._cycle = np.zeros(1, np.int64)  # An array, so that bound kernels see it change.
        self.synapses = LocalSynapses(model, self._bands.values(), self._wiring_seed)
        kinds = {type(b.area.unit) for b in self._bands.values() if not b.area.is_input}
        self._units = {kind: UNITS[kind](self.state, seed, self._cycle) for kind in kinds}
        self._rules = RULES | {EquationRule: RuleBinding(EquationRules(seed, self._cycle).bind)}
        for p in model.projections:
            is_here = p.name in self.synapses.plastic
            if is_here and (new_memory := self._rules[type(p.rule)].new_memory):
                self.state.memory[p.name] = new_memory(p, model.cycle_seconds)
        self._history = PastActivity(self.state, self._bands, self._cycle)
        self.overrides = Overrides(self.state, self._bands)
        self.deliver, self.learn, self.update = self._bind()

    def step(self, cycle: int) -> None:
        """Compute this rank's units and weights at `cycle` + 1 from the state at `cycle` alone."""
        self._cycle[0] = cycle
        if self.overrides.any:
            self.overrides.settle()
            self.overrides.clamp()  # The senses may have written to a clamped input area.
        # 1. Send activity along the synapses, and add up each unit's input.
        for kernel in self.deliver:
            kernel()
        # 2. Change the weights. Delivery has used the old ones, and the activities are still old.
        for kernel in self.learn:
            kernel()
        # 3. Turn each unit's input into its new activity and phase.
        for kernel in self.update:
            kernel()
        self.diverged = NOTHING
        if self.state.diverged[0]:
            self.state.diverged[0] = False
            self.overrides.clamp()  # A clamped unit's own value does not count.
            self.diverged = first_diverged(self.state, self._bands, self.synapses.plastic)
        # 4. Hold the clamped units, and silence those that are not among their area's winners.
        if self.overrides.any:
            self.overrides.after_step()

    def _bind(self) -> tuple[list[BoundKernel], list[BoundKernel], list[BoundKernel]]:
        """Return the kernels that deliver, that learn and that update, each in their order."""
        deliver: list[BoundKernel] = [*self._history.kernels]
        deliver.append(self.synapses.bind_listing(self.state.activity))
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
        self._bound_rules: dict[str, list[BoundKernel]] = {}
        return deliver, self._learners(), update

    def _learners(self) -> list[BoundKernel]:
        """Return the kernels of the projections that learn. Each is bound when it first does."""
        learn: list[BoundKernel] = []
        plastic = self.synapses.plastic if self._learning else {}
        for p in self.model.projections:
            if p.name in plastic and not p.cut and p.row not in self._frozen:
                if p.name not in self._bound_rules:
                    self._bound_rules[p.name] = self._bind_rule(p)
                learn += self._bound_rules[p.name]
        return learn

    def _bind_rule(self, p: BuiltProjection) -> list[BoundKernel]:
        plastic = self.synapses.plastic
        kernels = self._rules[type(p.rule)].bind(p, plastic[p.name].blocks, self.state)
        if kernels and p.normalise and p.source == p.siblings[-1]:  # All its maps have learnt now.
            row = (other for other in self.model.row(p.row) if other.target == p.target)
            kernels += bind_normalisation(p, [plastic[other.name].blocks for other in row])
        return kernels

    def set_learning(self, learning: bool, frozen: Collection[str]) -> None:
        """Go on with other projections learning. The rest keep their traces as they are."""
        self._learning, self._frozen = learning, frozen
        self.learn = self._learners()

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
            plastic = self.synapses.plastic
            learnt = {(n, v): plastic[n].weights(None, v) for _, n, v in self._synapse_arrays()}
            # Free the old tables first, as two sets might not fit in memory.
            del self.deliver, self.learn, self.update, self._bound_rules, self.synapses, plastic
            self.synapses = LocalSynapses(model, self._bands.values(), self._wiring_seed)
            for (name, variable), values in learnt.items():
                self.synapses.plastic[name].set_weights(values, variable)
        self.overrides.retune(model)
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

        for band in self._bands.values():
            for key, values in self._unit_arrays(band.area).items():
                own = values[band.first - band.area.first : band.stop - band.area.first]
                allocate(key, own.size, own.dtype)[:] = own
        arrays.update(self._history.export())
        for key, name, variable in self._synapse_arrays():
            plastic = self.synapses.plastic[name]
            plastic.weights(allocate(key, plastic.size, np.float32), variable)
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
        for area in self.model.areas.values():
            for key, values in self._unit_arrays(area).items():
                if key in arrays:
                    values[:] = arrays[key]
        self._history.restore(arrays)
        for key, name, variable in self._synapse_arrays():
            if key in arrays:
                # Weights are listed by target, so this rank's follow those of the earlier units.
                plastic = self.synapses.plastic[name]
                band = plastic.blocks[0].band
                start = int(arrays[f"fan_in/{name}"][: band.first - band.area.first].sum())
                plastic.set_weights(arrays[key][start : start + plastic.size], variable)
        for name, memory in self.state.memory.items():
            for key, values in memory.items():
                values[:] = arrays.get(f"memory/{name}/{key}", values)

    def _unit_arrays(self, area: BuiltArea) -> dict[str, Array]:
        """Return a view of each array that an area's units have, by its key in a checkpoint."""
        units, state = self._units.get(type(area.unit)), self.state
        by_id: dict[str, Array] = {
            "activity": state.activity,
            "phase": state.phase,
            **(units.memory if units else {}),
        }
        arrays = {f"{quantity}/{area.name}": values[area.ids] for quantity, values in by_id.items()}
        for variable in self.model.variables_of(area):
            arrays[f"variable/{variable.name}"] = state.activity[variable.ids]
        return arrays

    def _synapse_arrays(self) -> Iterator[tuple[str, str, str]]:
        """Yield the key, the projection and the variable of each array that synapses here have."""
        for p in self.model.projections:
            if p.name in self.synapses.plastic:
                yield from ((key, p.name, variable) for key, variable in stored_arrays(p).items())

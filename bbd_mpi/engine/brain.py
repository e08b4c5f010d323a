"""One rank's share of a nervous system, and its step from one cycle to the next."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.partition import Band
from bbd_mpi.engine.routes import merged, needed_by
from bbd_mpi.engine.rules import LEARNERS, MEMORIES
from bbd_mpi.engine.state import State
from bbd_mpi.engine.synapses import Synapses
from bbd_mpi.engine.units import UNITS
from bbd_mpi.kernels.delivery import deliver_sums, find_active
from bbd_mpi.model.network import Area, Model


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
        self.synapses = Synapses(model, self._bands, self._wiring_seed)
        self._sources = merged(needed_by(model, self._bands.values()))
        self._active = np.empty(model.units, np.uint32)
        self._flat = np.zeros(model.units, np.float32)
        computed = merged((b.first, b.stop) for b in self._bands.values() if not b.area.is_input)
        self._own_flat = [self._flat[first:stop] for first, stop in computed]
        self._units = {
            kind: UNITS[kind](self.state, own, seed) for kind, own in self._by_kind().items()
        }
        for p in model.projections:
            if learning and (plastic := self.synapses.plastic.get(p.name)):
                self.state.drawn[p.name] = plastic.fan_out.weight[np.sort(plastic.slots)]
                if type(p.rule) in MEMORIES:
                    self.state.memory[p.name] = MEMORIES[type(p.rule)](p, model.cycle_seconds)
        self._bind_rules()

    def step(self, cycle: int) -> None:
        """Compute this rank's units and weights at `cycle` + 1 from the state at `cycle` alone."""
        activity, flat = self.state.activity, self._flat
        active = self._active[: find_active(activity, self._sources, self._active)]
        for part in self._own_flat:
            part.fill(0)
        deliver_sums(active, activity, self.synapses.flat, flat)
        for units in self._units.values():
            units.receive(active, flat, self.synapses)
        # The old weights have been delivered, and the old state is not yet overwritten.
        for learn in self._learners:
            learn()
        for units in self._units.values():
            units.update(cycle, flat)

    def retune(self, model: Model) -> None:
        """Go on with other unit parameters, rules or lesions. Learnt weights are kept."""
        recut = [p.cut for p in model.projections] != [p.cut for p in self.model.projections]
        self.model = model
        self._bands = {n: replace(band, area=model.areas[n]) for n, band in self._bands.items()}
        for kind, own in self._by_kind().items():
            self._units[kind].tune(own)
        if recut:
            learnt = {name: plastic.weights() for name, plastic in self.synapses.plastic.items()}
            self.synapses = Synapses(model, self._bands, self._wiring_seed)
            for name, weights in learnt.items():
                self.synapses.plastic[name].set_weights(weights)
        self._bind_rules()

    def export(self) -> dict[str, Array]:
        """Return this rank's part of all that changes.

        The parts of all ranks, joined in rank order, are the same for any partition.
        """
        arrays: dict[str, Array] = {}
        for name, band in self._bands.items():
            for quantity, values in self._quantities(band.area).items():
                arrays[f"{quantity}/{name}"] = values[band.first : band.stop].copy()
        for name, plastic in self.synapses.plastic.items():
            arrays[f"weight/{name}"] = plastic.weights()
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
                plastic.set_weights(arrays[f"weight/{name}"][start : start + plastic.slots.size])
        for name, memory in self.state.memory.items():
            for key, values in memory.items():
                values[:] = arrays.get(f"memory/{name}/{key}", values)

    def _quantities(self, area: Area) -> dict[str, Array]:
        units = self._units.get(type(area.unit))
        memory = {} if units is None else units.memory
        return {"activity": self.state.activity, "phase": self.state.phase, **memory}

    def _by_kind(self) -> dict[type, list[Band]]:
        kinds: dict[type, list[Band]] = {}
        for band in self._bands.values():
            if not band.area.is_input:
                kinds.setdefault(type(band.area.unit), []).append(band)
        return kinds

    def _bind_rules(self) -> None:
        plastic = self.synapses.plastic if self._learning else {}
        self._learners = [
            LEARNERS[type(p.rule)](p, plastic[p.name].fan_out, self.state)
            for p in self.model.projections
            if p.name in plastic and not p.cut
        ]

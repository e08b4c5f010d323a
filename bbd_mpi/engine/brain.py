"""One rank's part of a nervous system, and its step from one cycle to the next.

`Brain.step` is the neural part of a cycle. It runs chains of compiled kernels, which `Brain._bind`
has bound to their arrays beforehand, so that a cycle runs hardly any Python.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band, by_area
from bbd_mpi.engine.delays import PastActivity
from bbd_mpi.engine.divergence import NOTHING, first_diverged
from bbd_mpi.engine.equations import EquationRules
from bbd_mpi.engine.overrides import Overrides
from bbd_mpi.engine.rules import RULES, RuleBinding, bind_normalisation
from bbd_mpi.engine.saving import Piece, SavedArrays
from bbd_mpi.engine.state import BoundKernel, State
from bbd_mpi.engine.synapses import LocalSynapses
from bbd_mpi.engine.units import UNITS, Units, bind_sums
from bbd_mpi.kernels.chain import Chain
from bbd_mpi.kernels.team import Tasks, Team
from bbd_mpi.model.built import BuiltProjection, Model
from bbd_mpi.model.rules import EquationRule


class Brain:
    """The units of some bands, and the synapses onto them.

    `state` has an entry for every unit of the model. The brain writes those of its own bands, and
    the caller keeps the others current: input areas from the senses, the rest from other ranks.

    `seed` draws the phases, and the synapses too unless `wiring_seed` is given. The projections
    that are named in `frozen` do not learn, even with `learning`. A `team` shares the delivery.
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
        team: Team | None = None,
    ) -> None:
        self.model, self._seed, self._team = model, seed, team or Team()
        self.state = State.silent(model)
        self._bands = by_area(bands)
        self._wiring_seed = seed if wiring_seed is None else wiring_seed
        self._learning, self._frozen = learning, frozen
        self.diverged = NOTHING
        """What a user's equations made infinite or NaN in the last step: see `divergence`."""
        self.cycle = np.zeros(1, np.int64)  # An array, so that bound kernels see it change.
        self.synapses = self._draw()
        self._rules = RULES | {EquationRule: RuleBinding(EquationRules(seed, self.cycle).bind)}
        for p in model.projections:
            is_here = p.name in self.synapses.plastic
            if is_here and (new_memory := self._rules[type(p.rule)].new_memory):
                self.state.memory[p.name] = new_memory(p, model.cycle_seconds)
        self._history = PastActivity(self.state, self._bands, self.cycle)
        self.overrides = Overrides(self.state, self._bands)
        self._may_diverge = any(area.has_equations for area in model.areas.values()) or any(
            isinstance(p.rule, EquationRule) for p in model.projections
        )
        self._whole: Chain | None = None
        self._units: dict[tuple[int, type], Units] = {}
        """By the number of the task, and the kind."""
        self._bind()

    def step(self, cycle: int) -> None:
        """Compute this rank's units and weights at `cycle` + 1 from the state at `cycle` alone."""
        if (whole := self.as_chain()) is None:
            self.start_step(cycle)
            self.finish_step()
        else:
            self.cycle[0] = cycle
            whole()

    @property
    def frees_inputs_early(self) -> bool:
        """Whether `start_step` copies all that a step needs of the input areas."""
        model = self.model
        learning = [p for p in model.projections if p.rule is not None]
        read = [area for p in learning for area in (p.sender, p.value_area) if area is not None]
        read += [
            a for b in model.areas.values() for n in b.looks_up("mean") for a in model.group(n)
        ]
        return not any(area.is_input for area in read)

    def start_step(self, cycle: int) -> None:
        """Begin a step. Other threads may read the state from now until `finish_step`."""
        self.cycle[0] = cycle
        if self.overrides.any:
            self.overrides.settle()
            self.overrides.clamp()  # The senses may have written to a clamped input area.
        # 1. Find the active units, send their activity along the synapses, and add up each input.
        self.prepare()
        self._team.start(self.deliver)

    def finish_step(self) -> None:
        # 2. Change the weights, once delivery has used the old ones. The activities are still old.
        for tasks, learn in self.learn.items():
            self._team.finish(tasks)
            learn()
        self._team.finish()
        # 3. Turn each unit's input into its new activity and phase.
        self.update()
        self.diverged = NOTHING
        if self.state.diverged[0]:
            self.state.diverged[0] = False
            self.overrides.clamp()  # A clamped unit's own value does not count.
            self.diverged = first_diverged(self.state, self._bands, self.synapses.plastic)
        # 4. Hold the clamped units, and silence those that are not among their area's winners.
        if self.overrides.any:
            self.overrides.after_step()

    def as_chain(self) -> Chain | None:
        """Return one chain that does all of `step` but set `cycle`, unless that takes Python."""
        if self.overrides.any or self._team.threads > 1 or self._may_diverge:
            return None
        if self._whole is None:
            parts = self.prepare, *self.deliver.chains, *self.learn.values(), self.update
            self._whole = Chain(kernel for part in parts for kernel in part.kernels)
        return self._whole if self._whole.address else None

    def _draw(self) -> LocalSynapses:
        bands = (band for own in self._bands.values() for band in own)
        return LocalSynapses(self.model, bands, self._wiring_seed, self._team.threads)

    def _bind(self) -> None:
        """Make the chains of kernels that prepare, deliver, learn and update."""
        deliver: list[list[BoundKernel]] = []
        update: list[BoundKernel] = []
        for task, tables in enumerate(self.synapses.tasks):
            deliver.append([])
            for table in tables:
                deliver[-1] += bind_sums(table)
                # The table may be older than the model, whose parameters are the ones to use.
                bands = [
                    replace(b, area=self.model.areas[n]) for n, b in table.sector.bands.items()
                ]
                for kind in dict.fromkeys(type(band.area.unit) for band in bands):
                    if (task, kind) not in self._units:
                        self._units[task, kind] = UNITS[kind](self.state, self._seed, self.cycle)
                    own = [band for band in bands if type(band.area.unit) is kind]
                    kernels = self._units[task, kind].bind(table, own)
                    deliver[-1] += kernels.deliver
                    update += kernels.update
        self._whole = None
        self._bound_rules: dict[str, list[BoundKernel]] = {}
        listing = self.synapses.bind_listing(self.state)
        self.prepare = Chain([*self._history.kernels, listing])
        self.deliver = Tasks(map(Chain, deliver))
        self.learn, self.update = self._learners(), Chain(update)

    def _learners(self) -> dict[int, Chain]:
        """Return the chains that learn, by how many of the first tasks must have been delivered.

        A projection's kernels are bound when it first learns.
        """
        learn: dict[int, list[BoundKernel]] = {}
        plastic = self.synapses.plastic if self._learning else {}
        for p in self.model.projections:
            if p.name in plastic and not p.cut and p.row not in self._frozen:
                if p.name not in self._bound_rules:
                    self._bound_rules[p.name] = self._bind_rule(p)
                tasks = self.synapses.tasks_until_done[p.target.name]
                learn.setdefault(tasks, []).extend(self._bound_rules[p.name])
        return {tasks: Chain(learn[tasks]) for tasks in sorted(learn)}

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
        self.learn, self._whole = self._learners(), None

    def retune(self, model: Model) -> None:
        """Go on with a model that differs in its units' or rules' parameters, or in its lesions.

        Activities and learnt weights are kept. A newly cut projection is zeroed in place if it can
        be. Any other change of lesions draws the synapses again.
        """
        pairs = zip(model.projections, self.model.projections, strict=True)
        switched = [new for new, old in pairs if new.cut != old.cut]
        self.model = model
        for name, own in self._bands.items():
            own[:] = [replace(band, area=model.areas[name]) for band in own]
        if not all(p.cut and self.synapses.cut(p) for p in switched):
            learnt = self._saved().learnt()
            # Free the old tables first, as two sets might not fit in memory.
            del self.deliver, self.learn, self.update, self._bound_rules, self.synapses
            self._whole = None
            self.synapses = self._draw()
            for (name, variable), values in learnt.items():
                self.synapses.plastic[name].set_weights(values, variable)
        self.overrides.retune(model)
        self._bind()

    def export(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return a copy of this rank's part of all that changes in a run: see `SavedArrays`."""
        return self._saved().export(reuse)

    def pieces(self) -> dict[str, list[Piece]]:
        """Say which part of each array of `export` belongs to which band."""
        return self._saved().pieces()

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take what this rank needs from the joined exports of all ranks, however many they were.

        What `arrays` lacks is left as it is, so the weights can be restored alone.
        """
        self._saved().restore(arrays)

    def _saved(self) -> SavedArrays:
        return SavedArrays(
            self.model, self.state, self._bands, self.synapses.plastic, self._history
        )

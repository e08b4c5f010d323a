"""Bind the kernels of users' own units and rules to one rank's arrays."""

import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.loops import NOISE, rule_loops, unit_loop
from bbd_mpi.engine.plastic import PlasticBlock
from bbd_mpi.engine.state import BoundKernel, State, UnitKernels
from bbd_mpi.engine.synapses import SynapseTable
from bbd_mpi.kernels.equations import rule_kernel, take_mean, unit_kernel
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.random import random_key
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.equations import Step, program_of
from bbd_mpi.model.rules import EquationRule
from bbd_mpi.model.units import EquationUnit


class EquationUnits:
    """The units of one rank that are written as equations."""

    def __init__(self, state: State, seed: int, cycle: Array) -> None:
        self._state, self._seed, self._cycle = state, seed, cycle

    def bind(self, table: SynapseTable, bands: list[Band]) -> UnitKernels:
        kernels, state = UnitKernels([], []), self._state
        for band in bands:
            area, unit = band.area, band.area.unit
            assert isinstance(unit, EquationUnit)
            loop, arrays, shared = unit_loop(program_of(unit), frozenset(unit.parameters))
            known = {**unit.parameters, "dt": state.model.cycle_seconds}
            numbers = np.zeros(len(shared), np.float32)
            for index, (operation, _, name) in enumerate(shared):
                if operation == "mean":
                    activity = state.maps(name)[0].reshape(-1)
                    kernels.deliver.append(bound(take_mean, activity, numbers, index))
                else:
                    numbers[index] = known[name]
            own = tuple(self._array(step, table, band) for step in arrays)
            key = random_key(self._seed, "noise", area.name)
            rest = band.first - area.first, key, self._cycle, state.diverged
            kernels.update.append(bound(unit_kernel(loop), own, numbers, *rest))
        return kernels

    def _array(self, step: Step, table: SynapseTable, band: Band) -> Floats:
        """Return what a name stands for, with an entry for each unit of the band."""
        name, area = step.detail, band.area
        in_sector = slice(band.first - table.sector.first, band.stop - table.sector.first)
        in_area = slice(band.first - area.first, band.stop - area.first)
        if step.operation == "input_from":  # The projection may end on another map of the group.
            return table.taps.get(name, np.zeros_like(table.sums))[in_sector]
        if name == "input":
            return table.sums[in_sector]
        if name in ("row", "column"):
            places = np.divmod(np.arange(in_area.start, in_area.stop), area.width)
            return places[name == "column"].astype(np.float32)
        own = area if name == "activity" else self._state.model.variables[f"{area.name}.{name}"]
        return self._state.activity[own.ids][in_area]


class EquationRules:
    """Binds the rules of one rank that are written as equations."""

    def __init__(self, seed: int, cycle: Array) -> None:
        self._seed, self._cycle = seed, cycle

    def bind(
        self, projection: BuiltProjection, blocks: list[PlasticBlock], state: State
    ) -> list[BoundKernel]:
        rule, sender, activity = projection.rule, projection.sender, state.activity
        assert isinstance(rule, EquationRule)
        program = program_of(rule)
        loops = rule_loops(program)
        if not loops.if_active.stores:
            return []
        learn = rule_kernel(loops.each_target, loops.if_silent, loops.if_active)
        known = {"value": 0.0, "dt": state.model.cycle_seconds, **rule.parameters}
        shared = np.array([known[name] for name in loops.shared], np.float32)
        area = projection.value_area if "value" in program.reads("name") else None
        value = activity[:0] if area is None else activity[area.ids]
        # A synapse's random numbers depend on its source, so each row then needs its own loop.
        is_noisy = any(operation in NOISE for operation, *_ in loops.if_silent.steps)
        ends = projection.row, projection.source.name, projection.target.name
        rest = random_key(self._seed, "noise", *ends), self._cycle, state.diverged
        kernels: list[BoundKernel] = []
        for block in blocks:
            rows, band = block.own_rows, block.band
            pre = activity[rows.first_source :][: rows.start.size]
            post, first = activity[band.first : band.stop], band.first - rows.first_target
            # A vector's last lanes may hold other projections' targets, which must be in range.
            size = max(int(rows.target.max()) + 1, first + post.size)
            terms = [np.zeros(size, np.float32) for _ in range(loops.terms)]
            by_target = post, *(term[first : first + post.size] for term in terms)
            arrays = *(block.values(name) for name in loops.own), *terms
            in_runs = not is_noisy and np.array_equal(rows.stop[:-1], rows.start[1:])
            in_areas = rows._replace(
                first_source=rows.first_source - sender.first,
                first_target=rows.first_target - projection.target.first,
            )
            data = pre, np.empty_like(rows.start), by_target, arrays, shared, value
            kernels.append(bound(learn, in_areas, *data, in_runs, *rest))
        return kernels

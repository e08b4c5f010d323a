"""The task in GeNN 5: its single-threaded CPU backend, single precision, and event-driven.

A unit emits a spike in every step in which it is active, so only the active units' rows of synapses
are visited. Each synapse then reads its source's rate. Every parameter is written into the code as
a constant, and Python reads and writes GeNN's own arrays.
"""

import json
import math
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pygenn

from benchmarks.peers.task import REBASE_CYCLES, Array, Task, Value, serve

_FLAGS = "-march=native -include math.h"
"""GeNN adds -O3 -ffast-math. Without math.h, it calls `exp` and `fmax` in double precision."""
_INPUTS = "inputs"
"""All input areas are one population, which Python fills with one copy."""
_READ = pygenn.VarAccessMode.READ_ONLY
_CONSTANT = pygenn.VarAccess.READ_ONLY
_SET_ELSEWHERE = pygenn.VarAccess.READ_ONLY_DUPLICATE

# Few units reach their threshold, so only those take a tanh. By way of exp it is faster.
_UNIT = """
const scalar drive = {gain} * (Isyn + {persistence} * r);
const bool fires = drive >= {least_drive};
r = 0.0;
if (fires) {{
    r = 1.0 - 2.0 / (exp(2.0 * drive) + 1.0);
}}
"""
_TERM = """
term = 0.0;
if (r >= {theta2}) {{
    term = value * {rate} * {k2} / {rho} * (1.0 - 2.0 / (exp(2.0 * {rho} * (r - {theta2})) + 1.0));
}}
else if (r > {theta1}) {{
    term = value * {rate} * {k1} * fmax({theta1} - r, r - {theta2});
}}
"""
# A weight is `initial + change * (1 - decay) ** t`, so it decays without being visited. The
# compiler moves both calls of exp out of the loops.
_PLASTIC = """
const scalar rate = pre;
const scalar w = initial + change * exp(t * {log_kept});
const scalar next = fmin(fmax(w + {decay} * (initial - w) + rate * term, {floor}), {ceiling});
change = (next - initial) * exp(-(t + 1.0) * {log_kept});
addToPost(w * rate);
"""
# GeNN's own index of a dense synapse is unsigned, which keeps the compiler from vectorising a row.
_DENSE = "addToPost(matrix[(int)id_pre * {targets} + (int)id_post] * ({scale} * pre));"


class Genn:
    def __init__(self, task: Task) -> None:
        self._task = task
        model = self._model = pygenn.GeNNModel(
            "float", "brain", backend="single_threaded_cpu", optimize_code=True
        )
        model.dt = 1.0
        model.default_narrow_sparse_ind_enabled = True
        model.fuse_postsynaptic_models = True  # A unit's projections all add to one input.

        # All the projections onto an area have the same rule, but for its floor and ceiling.
        rules = {p["target"]: p["rule"] for p in task.projections if p["rule"]}
        self._units = {_INPUTS: slice(0, task.inputs)}
        self._units |= {name: task.units(name) for name, a in task.areas.items() if "gain" in a}
        self._populations = {name: self._add_units(name, name in rules) for name in self._units}
        self._valued: dict[tuple[str, tuple[float, ...]], list[Any]] = {}
        for name, rule in rules.items():
            self._add_terms(self._populations[name], rule)

        merged: dict[tuple[str, str, str, bool], list[int]] = {}
        for index, p in enumerate(task.projections):
            source = p["source"] if p["source"] in self._units else _INPUTS
            dense = task.is_dense(index) and not p["rule"]
            merged.setdefault((source, p["target"], json.dumps(p["rule"]), dense), []).append(index)
        self._plastic: list[tuple[Any, list[int], float]] = []
        outgoing: dict[str, list[Any]] = {}
        for (source, target, _, dense), indices in merged.items():
            group = self._add_synapses(source, target, indices, dense)
            outgoing.setdefault(source, []).append(group)

        # PyGeNN has no setting for the compiler's flags, but its makefile uses CXX.
        os.environ["CXX"] = f"{os.environ.get('CXX', 'g++')} {_FLAGS}"
        model.build(str(task.folder))
        model.load()
        self._rates = {name: units.vars["r"].view for name, units in self._populations.items()}
        self._inputs = self._rates[_INPUTS]
        self._areas = task.views(self._inputs) | self._rates
        self._spikes = {name: self._spike_list(groups) for name, groups in outgoing.items()}

    def _add_units(self, name: str, learns: bool) -> Any:
        label, units = f"units{self._units[name].start}", self._units[name]
        if name == _INPUTS:
            # Spikes that GeNN found would arrive a step late, so `run` lists the inputs' spikes.
            variables, code, condition = [("r", "scalar", _SET_ELSEWHERE)], "", "false"
        else:
            area = self._task.areas[name]
            code = _UNIT.format(least_drive=math.atanh(area["fire_threshold"]), **area)
            variables, condition = [("r", "scalar", pygenn.VarAccess.READ_WRITE)], "fires"
        if learns:
            variables.append(("term", "scalar", _SET_ELSEWHERE))
        kind = pygenn.create_neuron_model(
            label, vars=variables, sim_code=code, threshold_condition_code=condition
        )
        zeros = {variable: 0.0 for variable, *_ in variables}
        return self._model.add_neuron_population(label, units.stop - units.start, kind, {}, zeros)

    def _add_terms(self, population: Any, rule: dict[str, Any]) -> None:
        """Add the update that computes the rule's factor once for each target unit."""
        label = f"{population.name}_terms"
        kind = pygenn.create_custom_update_model(
            label,
            params=["value"],
            var_refs=[("r", "scalar", _READ), ("term", "scalar")],
            update_code=_TERM.format(**rule),
        )
        references = {name: pygenn.create_var_ref(population, name) for name in ("r", "term")}
        update = self._model.add_custom_update(label, "terms", kind, {"value": 1.0}, {}, references)
        if "spread" in rule:
            update.set_param_dynamic("value")
            self._valued.setdefault((rule["value_area"], tuple(rule["spread"])), []).append(update)

    def _add_synapses(self, source: str, target: str, indices: list[int], dense: bool) -> Any:
        label, rule = f"synapses{indices[0]}", self._task.projections[indices[0]]["rule"]
        sources, targets = self._populations[source], self._populations[target]
        pre, post, weight = self._task.joined(indices)
        pre, post = pre - self._units[source].start, post - self._units[target].start
        uniform = np.ptp(weight) == 0
        declared: dict[str, Any] = {}
        values: dict[str, Any] = {}
        post_references = {}
        if rule:
            log_kept = math.log1p(-rule["decay"])
            code = _PLASTIC.format(log_kept=f"({log_kept})", **rule)
            declared["vars"] = [("initial", "scalar", _CONSTANT), ("change", "scalar")]
            declared["post_neuron_var_refs"] = [("term", "scalar", _READ)]
            values = {"initial": weight, "change": 0.0}
            post_references = {"term": pygenn.create_var_ref(targets, "term")}
        elif dense:
            # Equal weights become a matrix of ones and zeros, which is half the size.
            shape = sources.num_neurons, targets.num_neurons
            matrix = np.zeros(shape, np.int16 if uniform else np.float32)
            matrix[pre, post] = 1 if uniform else weight
            code = _DENSE.format(targets=shape[1], scale=float(weight[0]) if uniform else 1.0)
            declared["extra_global_params"] = [("matrix", "int16_t*" if uniform else "scalar*")]
        elif uniform:
            code = f"addToPost({float(weight[0])} * pre);"
        else:
            code, values = "addToPost(w * pre);", {"w": weight}
            declared["vars"] = [("w", "scalar", _CONSTANT)]
        kind = pygenn.create_weight_update_model(
            label,
            pre_neuron_var_refs=[("pre", "scalar", _READ)],
            pre_spike_syn_code=code,
            **declared,
        )
        update = pygenn.init_weight_update(
            kind,
            vars=values,
            pre_var_refs={"pre": pygenn.create_var_ref(sources, "r")},
            post_var_refs=post_references,
        )
        storage, summed = "DENSE" if dense else "SPARSE", pygenn.init_postsynaptic("DeltaCurr")
        group = self._model.add_synapse_population(label, storage, sources, targets, update, summed)
        if dense:
            group.extra_global_params["matrix"].set_init_values(matrix.ravel())
        else:
            group.set_sparse_connections(pre, post)
        if rule:
            self._add_rebase(group, log_kept)
            self._plastic.append((group, indices, log_kept))
        return group

    def _add_rebase(self, group: Any, log_kept: float) -> None:
        """Add the update that multiplies the decay into the changes, so that t can return to 0."""
        label = f"{group.name}_rebase"
        kind = pygenn.create_custom_update_model(
            label, var_refs=[("change", "scalar")], update_code=f"change *= exp(t * ({log_kept}));"
        )
        references = {"change": pygenn.create_wu_var_ref(group, "change")}
        self._model.add_custom_update(label, "rebase", kind, {}, {}, references)

    def _spike_list(self, outgoing: list[Any]) -> tuple[Array, Array]:
        """Return views of a population's spike count and spikes. One outgoing group owns them."""
        for group in outgoing:
            try:
                arrays = [self._model._runtime.get_array(group, n) for n in ("srcSpkCnt", "srcSpk")]
            except IndexError:
                continue
            count, spikes = (np.asarray(array.host_view).view(np.uint32) for array in arrays)
            return count, spikes
        raise LookupError(f"GeNN keeps no list of spikes for {outgoing[0].src.name}.")

    def reset(self) -> None:
        self.impose(np.zeros(self._task.activity.shape[1], np.float32))
        self._model.timestep = 0
        for group, _, _ in self._plastic:
            group.vars["change"].values = np.zeros(group.synapse_order.size, np.float32)

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None:
        step, update = self._model._runtime.step_time, self._model._runtime.custom_update
        inputs, (count, spikes) = self._inputs, self._spikes[_INPUTS]
        zero, learning = np.zeros((), np.float32), self._task.learning
        values = [
            (Value(list(spread)), self._areas[area], updates)
            for (area, spread), updates in self._valued.items()
        ]
        latest: dict[Value, float] = {}
        for cycle in range(cycles):
            before_each(cycle)
            active = (inputs > zero).nonzero()[0]
            count[0] = size = len(active)
            spikes[:size] = active
            if learning:
                if cycle and cycle % REBASE_CYCLES == 0:
                    update("rebase")
                    self._model.timestep = 0
                for value, area, updates in values:
                    if (now := value.advance(area)) != latest.get(value):
                        latest[value] = now
                        for terms in updates:
                            terms.set_dynamic_param_value("value", now)
                update("terms")
            step()

    def give(self, inputs: Array) -> None:
        self._inputs[...] = inputs

    def impose(self, activity: Array) -> None:
        for name, rates in self._rates.items():
            new = activity[self._units[name]]
            # GeNN's own spikes stay wherever they should be right, so that the check covers them.
            if name in self._spikes and not np.array_equal(rates > 0, new > 0):
                count, spikes = self._spikes[name]
                active = np.flatnonzero(new)
                count[0], spikes[: active.size] = active.size, active
            rates[:] = new

    def read(self, area: str) -> Array:
        return self._areas[area].copy()

    def weights(self) -> dict[int, Array]:
        found: dict[int, Array] = {}
        for group, indices, log_kept in self._plastic:
            _, _, weights = self._task.joined(indices)
            fade = math.exp(log_kept * self._model.timestep)
            weights[group.synapse_order] += fade * group.vars["change"].values
            found |= self._task.split(indices, weights)
        return found


if __name__ == "__main__":
    serve(Genn, *sys.argv[1:])

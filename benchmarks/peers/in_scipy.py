"""The task in NumPy and SciPy: single precision, one thread, and only the active units' columns.

A step is a few dozen microseconds, so its cost is mostly the number of calls. All units are
therefore one vector, and all sparse synapses one matrix. Each weight is multiplied by its target's
gain beforehand, and a unit's persistence is a synapse onto itself.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

# This is the routine behind `matrix @ vector`. Calling it directly skips the building and checking
# of `matrix[:, active]`, which takes longer than the product.
from scipy.sparse._sparsetools import csc_matvec, csr_row_index

from benchmarks.peers.task import REBASE_CYCLES, Array, Task, Value, serve


class Columns:
    """A square CSC matrix, which is multiplied by a vector without visiting its silent columns."""

    def __init__(self, units: int, pre: Array, post: Array, weight: Array) -> None:
        self.order = np.lexsort((post, pre))
        self.rows = post[self.order].astype(np.int32)
        self.data = weight[self.order].astype(np.float32)
        self.starts = np.searchsorted(pre[self.order], np.arange(units + 1)).astype(np.int32)
        # Each column's start and stop are packed into one number, so one `take` fetches both.
        self._spans = np.column_stack([self.starts[:-1], self.starts[1:]]).view(np.int64).ravel()
        self._factors = np.zeros(2 * units, np.float32)

    def add_product(self, descending: Array, rates: Array, out: Array) -> None:
        """Add `matrix[:, descending] @ rates` to `out`, without copying the columns.

        SciPy is given start, stop, start, stop, ... as the columns' boundaries. Every second column
        then runs from a stop back to an earlier start, and so is empty.
        """
        if count := 2 * descending.size:
            self._factors[:count:2] = rates
            edges = self._spans.take(descending).view(np.int32)
            csc_matvec(out.size, count - 1, edges, self.rows, self.data, self._factors, out)


class Learning:
    """What learning has added to the initial weights, which stay in the fixed matrix.

    Decay shrinks all the changes onto a unit by one factor. So a weight is its initial value plus
    its stored change times its target's `fade`, and a step need not touch silent synapses.
    """

    def __init__(self, task: Task, gain: Array, activity: Array) -> None:
        self._task, self._gain = task, gain
        self._indices = [index for index, p in enumerate(task.projections) if p["rule"]]
        pre, post, weight = task.joined(self._indices)
        # Arrays over targets cover only the range of units that learn.
        self._targets = slice(post.min(), post.max() + 1)
        self._post_rates, size = activity[self._targets], int(np.ptp(post)) + 1
        self._changes = Columns(gain.size, pre, post - post.min(), np.zeros(pre.size))
        order = self._changes.order
        self._lengths = np.diff(self._changes.starts)
        self._places = np.arange(pre.size, dtype=np.int32)
        self._found = np.empty((2, pre.size), np.int32)
        self._sources, self._activity = pre[order], activity

        # All the projections onto an area have the same rule, but for its floor and ceiling.
        rules = {p["target"]: p["rule"] for p in task.projections if p["rule"]}

        def per_unit(key: str) -> Array:
            values = np.zeros(gain.size)
            for name, rule in rules.items():
                values[task.units(name)] = rule[key]
            return values

        low, high, k1, k2, rho = map(per_unit, ("theta1", "theta2", "k1", "k2", "rho"))
        rate = per_unit("rate") * gain
        curve = low, high, rho, rate * k1, rate * k2 / np.where(rho, rho, 1)
        self._curve = np.array(curve, np.float32)[:, self._targets].copy()
        self._least_rate = np.where(rate, low, np.inf)[self._targets].astype(np.float32)
        counts = [task.synapses[index]["pre"].size for index in self._indices]
        bounds = (
            np.repeat([task.projections[index]["rule"][key] for index in self._indices], counts)
            for key in ("floor", "ceiling")
        )
        self._least, self._most = (
            ((bound - weight) * gain[post])[order].astype(np.float32) for bound in bounds
        )
        self._terms = np.zeros(size, np.float32)
        self._learns = np.zeros(size, bool)
        kept = 1 - per_unit("decay")[self._targets]
        self._fades = (kept ** np.arange(REBASE_CYCLES + 1)[:, None]).astype(np.float32)
        """Each target's fade, by the number of cycles since the changes were last rebased."""
        self._valued: dict[tuple[str, tuple[float, ...]], Array] = {}
        """The targets whose learning each value term amplifies."""
        for name, rule in rules.items():
            if "spread" in rule:
                key = rule["value_area"], tuple(rule["spread"])
                self._valued.setdefault(key, np.zeros(gain.size, bool))[task.units(name)] = True

    def reset(self) -> None:
        self._changes.data[:], self._age = 0, 0
        self._values = [
            (Value(list(spread)), self._activity[self._task.units(area)], mask[self._targets])
            for (area, spread), mask in self._valued.items()
        ]

    def step(self, descending: Array, rates: Array, drive: Array) -> None:
        """Put the changes' share of the input into `drive`, which is all 0, and then learn."""
        if self._age == REBASE_CYCLES:
            self._changes.data *= self._fades[self._age].take(self._changes.rows)
            self._age = 0
        own = drive[self._targets]
        self._changes.add_product(descending, rates, own)
        own *= self._fades[self._age]
        self._age += 1

        values = [(value.advance(area), mask) for value, area, mask in self._values]
        targets = np.greater(self._post_rates, self._least_rate, self._learns).nonzero()[0]
        if not targets.size:
            return
        post = self._post_rates.take(targets)
        low, high, rho, fall, rise = self._curve.take(targets, 1)
        above = post - high
        terms = np.where(
            above > 0, rise * np.tanh(rho * above), fall * np.maximum(low - post, above)
        )
        for value, mask in values:
            if value != 1:
                terms[mask.take(targets)] *= value
        self._terms[targets] = terms
        self._learn(descending)

    def _learn(self, active: Array) -> None:
        """Change the synapses from active sources onto the targets that have a term."""
        changes, (rows, places) = self._changes, self._found
        sources = active.astype(np.int32)
        csr_row_index(
            active.size, sources, changes.starts, changes.rows, self._places, rows, places
        )
        hits = self._learns.take(rows[: self._lengths.take(active).sum()]).nonzero()[0]
        post, places = rows.take(hits).astype(np.intp), places.take(hits).astype(np.intp)
        fade = self._fades[self._age].take(post)
        change = self._activity.take(self._sources.take(places))
        change *= self._terms.take(post)
        change += changes.data.take(places) * fade
        np.maximum(change, self._least.take(places), out=change)
        np.minimum(change, self._most.take(places), out=change)
        changes.data[places] = change / fade

    def weights(self) -> dict[int, Array]:
        _, post, initial = self._task.joined(self._indices)
        changes = np.empty_like(initial)
        faded = self._changes.data * self._fades[self._age].take(self._changes.rows)
        changes[self._changes.order] = faded
        return self._task.split(self._indices, initial + changes / self._gain[post])


class Scipy:
    def __init__(self, task: Task) -> None:
        units, first = task.activity.shape[1], task.inputs
        self._activity, self._drive = np.zeros((2, units), np.float32)
        self._inputs, self._areas = self._activity[:first], task.views(self._activity)
        sizes = [area["stop"] - area["first"] for area in task.areas.values()]
        gain, persistence, threshold = (
            np.repeat([area.get(key, 0.0) for area in task.areas.values()], sizes)
            for key in ("gain", "persistence", "fire_threshold")
        )
        self._first = first
        self._least_drive = np.arctanh(threshold[first:]).astype(np.float32)

        sparse, drives = [], task.views(self._drive)
        self._dense: list[tuple[Any, ...]] = []
        for index, (p, own) in enumerate(zip(task.projections, task.synapses, strict=True)):
            source, target = self._areas[p["source"]], drives[p["target"]]
            if task.is_dense(index):
                matrix = np.zeros((source.size, target.size), np.float32)
                matrix[own["pre"], own["post"]] = own["weight"] * task.areas[p["target"]]["gain"]
                self._dense.append((source, matrix, target))
            else:
                sparse.append(index)
        computed = np.arange(first, units)
        loops = computed, computed, persistence[first:]
        pre, post, weight = map(np.concatenate, zip(task.joined(sparse), loops, strict=True))
        self._fixed = Columns(units, pre, post, weight * gain[post])
        self._learning = Learning(task, gain, self._activity) if task.learning else None

    def reset(self) -> None:
        self._activity[:] = 0
        if self._learning:
            self._learning.reset()

    def run(self, cycles: int, before_each: Callable[[int], None]) -> None:
        activity, drive, learning = self._activity, self._drive, self._learning
        computed, computed_drive = activity[self._first :], drive[self._first :]
        drive_bytes, computed_bytes = computed_drive.view(np.uint8), computed.view(np.uint8)
        zero = np.zeros((), np.float32)
        for cycle in range(cycles):
            before_each(cycle)
            descending = (activity > zero).nonzero()[0][::-1].copy()
            rates = activity.take(descending)
            drive_bytes.fill(0)  # NumPy fills bytes faster than floats.
            if learning:
                learning.step(descending, rates, drive)
            self._fixed.add_product(descending, rates, drive)
            for source, matrix, target in self._dense:
                if np.count_nonzero(source):
                    target += source.dot(matrix)
            firing = (computed_drive >= self._least_drive).nonzero()[0]
            computed_bytes.fill(0)
            computed[firing] = np.tanh(computed_drive.take(firing))

    def give(self, inputs: Array) -> None:
        self._inputs[...] = inputs

    def impose(self, activity: Array) -> None:
        self._activity[:] = activity

    def read(self, area: str) -> Array:
        return self._areas[area].copy()

    def weights(self) -> dict[int, Array]:
        return self._learning.weights() if self._learning else {}


if __name__ == "__main__":
    serve(Scipy, *sys.argv[1:])

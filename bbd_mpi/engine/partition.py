"""Share a model's areas, or bands of their rows, among ranks. A pure function of the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.engine.pins import Pins
from bbd_mpi.model.network import Area, Model

UNIT_COST = 40.0
"""Updating a unit costs about as much as this many of its synapses."""
LEADER_SHARES = {2: 0.4, 3: 0.15}
"""With so few ranks, rank 0 takes this share of each area's rows beside the body's."""


@dataclass(frozen=True, slots=True)
class Band:
    """Consecutive rows of one area, and the rank that computes them."""

    area: Area
    rows: range
    rank: int

    @property
    def first(self) -> int:
        return self.area.first + self.rows.start * self.area.width

    @property
    def stop(self) -> int:
        return self.area.first + self.rows.stop * self.area.width


def row_costs(model: Model) -> dict[str, Array]:
    """Estimate the work of each row of each computed area, in synapses; plastic ones twice."""
    costs = {
        name: np.full(area.height, UNIT_COST * area.width)
        for name, area in model.areas.items()
        if not area.is_input
    }
    for projection in model.projections:
        passes = 1 if projection.rule is None else 2
        costs[projection.target.name] += passes * expected_by_row(projection)
    return costs


def partition(model: Model, ranks: int, pins: Pins | None = None) -> list[Band]:
    """Return bands that cover every unit once, in the order of their ids.

    Rank 0 holds the input areas, and a pinned area is cut evenly among its ranks. Rank 0's share
    of the rest is the first rows of every area, so it does not depend on which areas are active.
    The other rows are laid end to end and cut into runs that level the workers' costs, so each has
    few areas and few neighbours. Ranks beyond the number of rows stay idle.
    """
    costs = row_costs(model)
    owners = {name: np.zeros(area.height, int) for name, area in model.areas.items()}
    load = np.zeros(ranks)
    total = sum(cost.sum() for cost in costs.values())
    leader = 1.0 if ranks == 1 else LEADER_SHARES.get(ranks, 0.0)
    load[0] = total * ((1 - leader) / max(ranks - 1, 1) - leader)
    for name, (first, last) in (pins or {}).items():
        if name in costs:
            cost = costs.pop(name)
            owners[name] = first + np.arange(len(cost)) * (last + 1 - first) // len(cost)
            np.add.at(load, owners[name], cost)
    work = sum(cost.sum() for cost in costs.values())
    share = _levelled(load, work)[0] / (work or 1)
    left = {name: cost[round(share * len(cost)) :] for name, cost in costs.items()}
    for name, workers in _runs(left, load[1:]):
        owners[name][-len(workers) :] = 1 + workers
    bands = []
    for name, area in model.areas.items():
        for rank in np.unique(owners[name]):
            rows = np.flatnonzero(owners[name] == rank)
            bands.append(Band(area, range(rows[0], rows[-1] + 1), int(rank)))
    return bands


def _runs(costs: dict[str, Array], load: Array) -> Iterator[tuple[str, Array]]:
    """Lay the rows end to end, and yield for each area which of the loaded ranks get them."""
    if work := sum(cost.sum() for cost in costs.values()):
        ends, before = np.cumsum(_levelled(load, work))[:-1], 0.0
        for name, cost in costs.items():
            if len(cost):
                yield name, np.searchsorted(ends, before + np.cumsum(cost) - cost / 2)
                before += cost.sum()


def _levelled(load: Array, work: float) -> Array:
    """Share out `work` as water fills a basin: the ranks with the least `load` get it first."""
    level = ((np.cumsum(np.sort(load)) + work) / np.arange(1, len(load) + 1)).min()
    return np.asarray(np.maximum(level - load, 0))

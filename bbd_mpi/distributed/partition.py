"""Share a model's areas, or bands of their rows, among ranks. A pure function of the model."""

import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.built import BuiltArea, Model
from bbd_mpi.model.text import composed

# JOINED: Areas that the user has put on ranks by hand, with `--pin AREA=RANK` or `AREA=FIRST-LAST`.

Pins: TypeAlias = dict[str, tuple[int, int]]
"""By area, the first and the last of the ranks that share its rows."""

_PIN = re.compile(r"([^=\x00-\x1f]+)= *([0-9]{1,9}) *(?:- *([0-9]{1,9}) *)?")


def read_pins(texts: Iterable[str], model: Model, ranks: int) -> Pins:
    """Check pins against a model and a job of this many ranks, or raise an InputError.

    A group's pin holds for each of its maps, except those that have a pin of their own.
    """
    named: Pins = {}
    for text in texts:
        name, holders = _parsed(text)
        if not (areas := model.group(name)):
            known = dict.fromkeys(n for a in model.areas.values() for n in (a.group, a.name))
            raise InputError(f'--pin {text}: no area is named "{name}". {suggest(name, known)}')
        _check(text, areas[0], holders, ranks)
        if named.setdefault(name, holders) != holders:
            raise InputError(f"--pin {text}: {name} is pinned twice. Leave out one pin.")
    return {
        area.name: named[area.name if area.name in named else area.group]
        for area in model.areas.values()
        if area.name in named or area.group in named
    }


def _parsed(text: str) -> tuple[str, tuple[int, int]]:
    if (found := _PIN.fullmatch(text)) is None:
        raise InputError(
            f"--pin {text!r} is not understood. Give AREA=RANK or AREA=FIRST-LAST, such as V2=1-4."
        )
    first, last = int(found[2]), int(found[3] or found[2])
    if last < first:
        raise InputError(f"--pin {text}: the range runs backwards. Give {last}-{first}.")
    return composed(found[1].strip()), (first, last)


def _check(text: str, area: BuiltArea, holders: tuple[int, int], ranks: int) -> None:
    first, last = holders
    if area.is_input and last > 0:
        raise InputError(
            f"--pin {text}: {area.name} is an input area, which stays on rank 0 with the senses. "
            "Leave out this pin."
        )
    if last >= ranks:
        present = "only rank 0" if ranks == 1 else f"ranks 0 to {ranks - 1}"
        raise InputError(
            f"--pin {text}: this job has {present}. "
            f"Pin to those that it has, or start it with mpirun -n {last + 1}."
        )
    if last - first >= area.height:
        raise InputError(
            f"--pin {text}: an area is shared by whole rows, and {area.name} has {area.height}. "
            "Give it at most that many ranks."
        )


UNIT_COST = 40.0
"""Updating a unit costs about as much as this many of its synapses."""
LEADER_SHARES = {2: 0.4, 3: 0.15}
"""With so few ranks, rank 0 takes this share of each area's rows beside the body's."""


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

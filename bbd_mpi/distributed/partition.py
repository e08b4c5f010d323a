"""The partition: which rank computes which rows of which areas.

It is a pure function of the model, the number of ranks and the user's pins, so every rank works it
out for itself. It decides how fast a run is, and never changes a result.
"""

import itertools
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

Pins: TypeAlias = dict[str, tuple[int, int]]
"""The areas that the user has placed by hand, each with the first and the last of its ranks."""

UNIT_COST = 40.0
"""Updating a unit costs about as much as this many of its synapses."""
RANK_0_FRACTIONS = {2: 0.36, 3: 0.15}
"""The fraction of the work that rank 0 should do, by the number of ranks.

With more ranks than these it does none, since it also runs the body and the senses.
"""
LEAST_COST = 250_000
"""A group of maps is dealt out to all the workers if each then gets at least this cost of it."""
STRIP_COST, THINNEST_STRIP, MOST_STRIPS = 1_000_000, 3, 4
"""Each rank gets several strips of such a group, if they can have this cost and so many rows.

More strips share the active rows out more evenly, but cut more arbors in two.
"""


def partition(model: Model, ranks: int, pins: Pins | None = None) -> list[Band]:
    """Return bands that cover every unit once, in the order of their ids.

    - Rank 0 holds the input areas, since the senses are there.
    - A pinned area is cut evenly among its ranks.
    - A large area is dealt out in strips, like cards. Only active units cost much, and they gather
      wherever something is in view. So every rank should have some of every region, and of every
      map. A group's maps are cut alike, which keeps a place in the view on one rank.
    - If rank 0 computes too, it takes some rows of every area.
    - The remaining rows are laid end to end, and cut into runs that level the workers' costs. Each
      worker thus has few areas and few neighbours. Ranks beyond the number of rows stay idle.
    """
    costs = row_costs(model)
    owners = {name: np.zeros(area.height, int) for name, area in model.areas.items()}
    load = np.zeros(ranks)
    total = sum(cost.sum() for cost in costs.values())
    usual = 1.0 if ranks == 1 else RANK_0_FRACTIONS.get(ranks, 0.0)
    # Give rank 0 a load for the body, such that levelling leaves it its usual fraction of the work.
    load[0] = total * ((1 - usual) / max(ranks - 1, 1) - usual)
    for name, (first, last) in (pins or {}).items():
        if name in costs:
            cost = costs.pop(name)
            owners[name] = first + np.arange(len(cost)) * (last + 1 - first) // len(cost)
            np.add.at(load, owners[name], cost)
    work = sum(cost.sum() for cost in costs.values())
    on_rank_0 = _levelled(load, work)[0] / (work or 1)
    for names in _large_groups(model, costs, ranks):
        room = _levelled(load, sum(cost.sum() for cost in costs.values()))
        dealt = _dealt_out(np.sum([costs[name] for name in names], axis=0), on_rank_0, room)
        for name in names:
            owners[name] = dealt
            np.add.at(load, dealt, costs.pop(name))
    left = {name: cost[round(on_rank_0 * len(cost)) :] for name, cost in costs.items()}
    for name, workers in _cut_into_runs(left, load[1:]):
        owners[name][-len(workers) :] = 1 + workers
    bands = []
    for name, area in model.areas.items():
        edges = [0, *(np.flatnonzero(np.diff(owners[name])) + 1).tolist(), area.height]
        bands += [
            Band(area, range(a, b), int(owners[name][a])) for a, b in itertools.pairwise(edges)
        ]
    return bands


def _large_groups(model: Model, costs: dict[str, Array], ranks: int) -> list[list[str]]:
    """Return the maps of each group that is to be dealt out."""
    groups: dict[str, list[str]] = {}
    for name in costs if ranks > 1 else ():
        groups.setdefault(model.areas[name].group, []).append(name)
    return [
        names
        for names in groups.values()
        if sum(costs[name].sum() for name in names) >= LEAST_COST * ranks
        if len(costs[names[0]]) >= ranks
    ]


def _dealt_out(cost: Array, on_rank_0: float, room: Array) -> Array:
    """Return the rank of each row of a group. `room` is the work that each rank has yet to get."""
    height, own = len(cost), round(on_rank_0 * len(cost))
    owners, rest = np.zeros(height, int), np.ones(height, bool)
    # Two ranks meet at the middle row, about which activity is often symmetric. Every further cut
    # through the active rows would cost more than it evens out.
    top = max(height // 2 - own, 0) if len(room) == 2 else 0
    rest[top : top + own] = False
    if rows := height - own:
        workers = len(room) - 1
        thick, costly = rows / workers // THINNEST_STRIP, cost.sum() / workers // STRIP_COST
        strips = max(min(MOST_STRIPS, thick, costly), 1)
        places = (np.arange(rows) + 0.5) * strips / rows % 1
        owners[rest] = 1 + np.searchsorted(np.cumsum(room[1:] / (room[1:].sum() or 1))[:-1], places)
    return owners


def row_costs(model: Model) -> dict[str, Array]:
    """Estimate the work of each row of each computed area, in units of one synapse's work.

    A plastic synapse counts twice: once for delivery, and once for learning.
    """
    costs = {
        name: np.full(area.height, UNIT_COST * area.width)
        for name, area in model.areas.items()
        if not area.is_input
    }
    for projection in model.projections:
        passes = 1 if projection.rule is None else 2
        costs[projection.target.name] += passes * expected_by_row(projection)
    return costs


def _cut_into_runs(costs: dict[str, Array], load: Array) -> Iterator[tuple[str, Array]]:
    """Lay the rows end to end, and cut them into one run for each worker, to level their `load`.

    Yield each area's name, and for each of its rows the index of the worker that gets it.
    """
    if work := sum(cost.sum() for cost in costs.values()):
        ends, before = np.cumsum(_levelled(load, work))[:-1], 0.0
        for name, cost in costs.items():
            if len(cost):
                yield name, np.searchsorted(ends, before + np.cumsum(cost) - cost / 2)
                before += cost.sum()


def _levelled(load: Array, work: float) -> Array:
    """Return each rank's part of `work`, poured in as water fills a basin: lowest `load` first."""
    level = ((np.cumsum(np.sort(load)) + work) / np.arange(1, len(load) + 1)).min()
    return np.asarray(np.maximum(level - load, 0))


# Reading the option `--pin AREA=RANK` or `--pin AREA=FIRST-LAST`.

_PIN = re.compile(r"([^=\x00-\x1f]+)= *([0-9]{1,9}) *(?:- *([0-9]{1,9}) *)?")


def read_pins(texts: Iterable[str], model: Model, ranks: int) -> Pins:
    """Check pins against a model and a job of this many ranks, or raise an InputError.

    A group's pin holds for each of its maps, except those that have a pin of their own.
    """
    named: Pins = {}
    for text in texts:
        name, pinned_to = _parse_pin(text)
        if not (areas := [area for area in model.group(name) if area.owner is None]):
            hint = suggest(name, model.area_names)
            raise InputError(f'--pin {text}: no area is named "{name}". {hint}')
        _check_pin(text, areas[0], pinned_to, ranks)
        if named.setdefault(name, pinned_to) != pinned_to:
            raise InputError(f"--pin {text}: {name} is pinned twice. Leave out one pin.")
    return {
        area.name: named[area.name if area.name in named else area.group]
        for area in model.areas.values()
        if area.name in named or area.group in named
    }


def _parse_pin(text: str) -> tuple[str, tuple[int, int]]:
    if (found := _PIN.fullmatch(text)) is None:
        raise InputError(
            f"--pin {text!r} is not understood. Give AREA=RANK or AREA=FIRST-LAST, such as V2=1-4."
        )
    first, last = int(found[2]), int(found[3] or found[2])
    if last < first:
        raise InputError(f"--pin {text}: the range runs backwards. Give {last}-{first}.")
    return composed(found[1].strip()), (first, last)


def _check_pin(text: str, area: BuiltArea, pinned_to: tuple[int, int], ranks: int) -> None:
    first, last = pinned_to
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

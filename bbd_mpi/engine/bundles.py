"""Decide which projections share their rows. Fewer and longer rows are delivered faster."""

import math
from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import Literal, TypeAlias

from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.model.arbors import Anywhere, Rectangle
from bbd_mpi.model.built import BuiltProjection

Role: TypeAlias = Literal["flat", "phased", "dormant"]
"""Input that ignores phase; VI and VD input; or none, to keep what was learnt before a lesion."""

SHORTEST_RUN = 5
SLEEPLESS_FAN_IN = 128
"""With so many exciting synapses, a unit is cheaper to update than its input is to bound."""


@dataclass(frozen=True, slots=True)
class Bundle:
    """Projections from one area. A source's row has its synapses of each in turn."""

    projections: tuple[BuiltProjection, ...]
    role: Role
    dense: bool
    """Whether each row is made of equal runs of consecutive targets."""
    waking: int
    """So many of the first projections can wake their targets."""

    def onto(self, projection: BuiltProjection) -> list[str]:
        """Return the names of those that add to the same sums as this one."""
        sums = projection.target.name, projection.kind
        return [p.name for p in self.projections if (p.target.name, p.kind) == sums]


def sleepless(projections: Iterable[BuiltProjection]) -> set[str]:
    """Return the targets whose units are updated in every cycle, whatever their input."""
    fan_in: defaultdict[str, float] = defaultdict(float)
    for p in filter(_can_excite, projections):
        # A sum bounds the input only while no weight is negative.
        unbounded = p.rule is not None or p.weight[0] < 0
        fan_in[p.target.name] += math.inf if unbounded else expected_by_row(p).sum() / p.target.size
    return {name for name, count in fan_in.items() if count >= SLEEPLESS_FAN_IN}


def bundles(projections: Iterable[BuiltProjection], always_awake: Set[str]) -> list[Bundle]:
    """Return bundles in the order of their sources, which is the order of every sum.

    *Rivals* add to the same sums from the same area. They stay together, to take turns source by
    source, the exciting ones first. Otherwise a dense or plastic projection has its own bundle.
    """
    rivals: defaultdict[object, list[BuiltProjection]] = defaultdict(list)
    for p in sorted(projections, key=lambda p: (p.source.first, not _can_excite(p))):
        if not p.cut or p.rule is not None:
            rivals[p.source.name, p.target.name, p.kind, p.cut].append(p)
    joined: defaultdict[tuple[object, Role, bool], list[BuiltProjection]] = defaultdict(list)
    for key, group in rivals.items():
        role = _role(group[0])
        adjacent = role == "flat" or group[0].target.name in always_awake
        dense = adjacent and len(group) == 1 and _is_dense(group[0])
        apart = dense or any(p.rule is not None for p in group)
        joined[key if apart else group[0].source.name, role, dense] += group
    found = []
    for (_, role, dense), group in joined.items():
        wakes = [_can_excite(p) and p.target.name not in always_awake for p in group]
        order = sorted(range(len(group)), key=lambda index: not wakes[index])
        found.append(Bundle(tuple(group[index] for index in order), role, dense, sum(wakes)))
    return found


def _can_excite(p: BuiltProjection) -> bool:
    return p.kind == "VI" and not p.cut and (p.rule is not None or p.weight[1] > 0)


def _role(projection: BuiltProjection) -> Role:
    if projection.cut:
        return "dormant"
    return "phased" if projection.kind in ("VI", "VD") else "flat"


def _is_dense(projection: BuiltProjection) -> bool:
    arbor, width = projection.arbor, projection.target.width
    if projection.probability < 1:
        return False
    if isinstance(arbor, Anywhere):
        across = len(arbor.columns(width))
        return (projection.target.size if across == width else across) >= SHORTEST_RUN
    return isinstance(arbor, Rectangle) and min(2 * arbor.width + 1, width) >= SHORTEST_RUN

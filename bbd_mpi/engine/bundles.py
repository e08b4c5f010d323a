"""Which projections are stored together, and in which of the forms of `kernels/csr.py`.

Projections from the same area are merged into a `Bundle` where they can be, because a few long rows
are delivered faster than many short ones. One that is dense enough for SIMD is kept apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from bbd_mpi.engine.geometry import drawing_probability, expected_by_row, profile
from bbd_mpi.model.arbors import Anywhere, Gaussian, Matrix, Pick
from bbd_mpi.model.built import BuiltProjection

Role: TypeAlias = Literal["summed", "phased", "lesioned"]
"""How a bundle is delivered.

- "summed": into one sum for each target. These are the synapses of the kinds "rate" and "PI".
- "phased": into histograms by the source's phase. These are the kinds "VI" and "VD".
- "lesioned": not at all. A plastic projection is stored while it is cut, to keep what it learnt.
"""
Form: TypeAlias = Literal["sparse", "blocked", "dense"]

SYNAPSE_BYTES, WEIGHT_BYTES = 6, 4
"""A sparse synapse has a 16-bit target and a 32-bit weight."""
BLOCK, BLOCK_BYTES = 8, 34
MOST_BYTES = 9
"""Padding with zeros may make a synapse take this much memory."""
SMALL, MOST_BYTES_IF_SMALL = 2**18, 17
"""A projection with so few synapses stays in the cache, so it may be padded more.

That does not hold for input by phase, whose padding makes silent units be updated too.
"""
LARGE_AREA = 1024
ALWAYS_UPDATED_FAN_IN = 128
"""From this many excitatory synapses per unit on, always update a phase unit.

The test that lets a silent unit be skipped would cost more than the update. In a large area,
more of which is silent, a synapse that is added with SIMD counts a quarter.
"""


@dataclass(frozen=True, slots=True)
class Bundle:
    """Projections from one area that share a matrix. Only a sparse bundle has more than one.

    A source's row holds its synapses of the first projection, then those of the second, and so on.
    """

    projections: tuple[BuiltProjection, ...]
    role: Role
    form: Form
    excitatory: int
    """So many projections, which come first, can excite units that are skipped while silent."""

    @property
    def tap(self) -> str | None:
        """The name by which `input_from` reads it, if it is delivered into sums of its own."""
        return _tap(self.projections[0])

    def parallel_to(self, projection: BuiltProjection) -> list[str]:
        """Return the names of the bundle's projections that have this one's target and kind."""
        sums = projection.target.name, projection.kind
        return [p.name for p in self.projections if (p.target.name, p.kind) == sums]


def bundles(projections: Iterable[BuiltProjection], always_updated: Set[str]) -> list[Bundle]:
    """Group projections into bundles, in the order of their sources, which is that of every sum.

    *Parallel* projections have the same source, target and kind, and so add to the same sums. They
    always share a sparse bundle, the excitatory ones first, so that a sum is formed source by
    source. Apart from that, a plastic projection has a bundle to itself. A tapped one always has,
    since it adds to sums of its own.
    """
    parallel: defaultdict[object, list[BuiltProjection]] = defaultdict(list)
    for p in sorted(projections, key=lambda p: (p.sender.first, not _can_excite(p))):
        if not p.cut or p.rule is not None:
            parallel[p.sender.name, p.target.name, p.kind, p.cut, _tap(p)].append(p)
    merged: defaultdict[tuple[object, Role, Form], list[BuiltProjection]] = defaultdict(list)
    for key, group in parallel.items():
        form = storage(group[0])[0] if len(group) == 1 else "sparse"
        apart = form != "sparse" or any(p.rule is not None or p.tapped for p in group)
        merged[key if apart else group[0].sender.name, _role(group[0]), form] += group
    found = []
    for (_, role, form), group in merged.items():
        excitatory = [p for p in group if _can_excite(p) and p.target.name not in always_updated]
        names = {p.name for p in excitatory}
        others = [p for p in group if p.name not in names]
        found.append(Bundle((*excitatory, *others), role, form, len(excitatory)))
    return found


def storage(projection: BuiltProjection) -> tuple[Form, float]:
    """Return the best form for a projection on its own, and about a synapse's bytes in it."""
    arbor, source, target = projection.arbor, projection.source, projection.target
    synapses = float(expected_by_row(projection).sum())
    filled = synapses / (source.size * target.size)
    if isinstance(arbor, Pick) or not synapses or target.size < BLOCK // 2:
        return "sparse", SYNAPSE_BYTES
    if projection.rule is not None:  # A rule would turn the padding into synapses.
        is_full = isinstance(arbor, Matrix) and arbor.content and arbor.content.is_full
        is_full = is_full or (arbor == Anywhere() and projection.probability == 1)
        return "dense" if is_full else "sparse", SYNAPSE_BYTES
    is_cheap = synapses <= SMALL and projection.kind not in ("VI", "VD")
    most = MOST_BYTES_IF_SMALL if is_cheap else MOST_BYTES
    if isinstance(arbor, Matrix) or arbor == Anywhere():
        form: Form = "dense"
        padded = WEIGHT_BYTES / filled
    else:
        form, padded = "blocked", BLOCK_BYTES / _synapses_in_a_block(projection)
    return (form, padded) if padded <= most else ("sparse", SYNAPSE_BYTES)


def always_updated(projections: Iterable[BuiltProjection]) -> set[str]:
    """Return the target areas in which it is too costly, or not possible, to skip silent units."""
    fan_in: defaultdict[str, float] = defaultdict(float)
    for p in filter(_can_excite, projections):
        # Σ c·s is an upper bound on the input only if no weight is, or can become, negative.
        unbounded = p.rule is not None or p.weight[0] < 0
        is_cheap = p.target.size > LARGE_AREA and storage(p)[0] != "sparse"
        count = expected_by_row(p).sum() / p.target.size / (4 if is_cheap else 1)
        fan_in[p.target.name] += math.inf if unbounded else count
    return {name for name, count in fan_in.items() if count >= ALWAYS_UPDATED_FAN_IN}


def _synapses_in_a_block(projection: BuiltProjection) -> float:
    """Estimate how many of a block's eight weights are synapses."""
    arbor, target = projection.arbor, projection.target
    assert not isinstance(arbor, Matrix | Pick)
    chance = drawing_probability(projection)
    if isinstance(arbor, Anywhere):
        runs, cells = 1, len(arbor.columns(target.width))
    else:
        quarter = profile(arbor, target.height, target.width)
        if isinstance(arbor, Gaussian) and arbor.fades == "probability":
            chance *= float(quarter[quarter > 0].mean())
        inside = np.pad(quarter > 0, [(side - 1, 0) for side in quarter.shape], "reflect")
        runs, cells = (
            int(np.diff(inside, prepend=False, append=False).sum()) // 2,
            int(inside.sum()),
        )
    # A run of n targets that starts at random touches (n + 7) / 8 blocks. None of them is empty.
    return max(chance * cells * BLOCK / max(cells + (BLOCK - 1) * runs, 1), 1.0)


def _can_excite(p: BuiltProjection) -> bool:
    """Return whether a projection gives VI input that may be positive."""
    return p.kind == "VI" and not p.cut and (p.rule is not None or p.weight[1] > 0)


def _tap(projection: BuiltProjection) -> str | None:
    return projection.row if projection.tapped else None


def _role(projection: BuiltProjection) -> Role:
    if projection.cut:
        return "lesioned"
    return "phased" if projection.kind in ("VI", "VD") else "summed"

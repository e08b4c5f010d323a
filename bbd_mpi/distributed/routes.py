"""The routes: which units each rank must receive in a cycle, and from which ranks.

A rank needs the source rows that its arbors can reach, the value areas of its rules, and the areas
whose mean its equations take. That follows from the geometry and the partition alone, so every rank
works it out for itself, without drawing a synapse. Cut projections count too, so the routes do not
change during a run.
"""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Spans
from bbd_mpi.engine.bands import Band, by_area
from bbd_mpi.engine.geometry import source_rows
from bbd_mpi.model.built import Model

Span: TypeAlias = tuple[int, int]
"""The first of some consecutive unit ids, and one past the last."""


def routes(model: Model, bands: list[Band], watched: Iterable[str]) -> dict[tuple[int, int], Spans]:
    """Return the units to send for each (sender, receiver) that has any.

    Rank 0 also receives the `watched` areas, which steer the body or are recorded.
    """
    return {
        (sender, receiver): spans
        for receiver in sorted({0} | {band.rank for band in bands})
        for sender, spans in received_by(
            model, bands, receiver, () if receiver else watched
        ).items()
    }


def received_by(
    model: Model, bands: list[Band], receiver: int, whole: Iterable[str]
) -> dict[int, Spans]:
    """Return, by sender, the units that one rank's bands need, and those of the `whole` maps."""
    wanted = needed_by(model, (band for band in bands if band.rank == receiver))
    maps = model.maps
    wanted += [(maps[name].first, maps[name].stop) for name in whole]
    # A state variable is on the ranks of its area, row for row.
    variables = [replace(b, area=area) for b in bands for area in model.variables_of(b.area)]
    bands = [*bands, *sorted(variables, key=lambda band: band.first)]
    by_sender: dict[int, list[Span]] = {}
    for first, stop in merged(wanted).tolist():
        # Divide the span among the bands that it overlaps, which are in the order of their ids.
        index = bisect.bisect_right(bands, first, key=lambda band: band.stop)
        while index < len(bands) and (band := bands[index]).first < stop:
            overlap = (max(first, band.first), min(stop, band.stop))
            by_sender.setdefault(band.rank, []).append(overlap)
            index += 1
    return {sender: merged(by_sender[sender]) for sender in sorted(by_sender.keys() - {receiver})}


def needed_by(model: Model, bands: Iterable[Band]) -> list[Span]:
    """Return the units whose state these bands' synapses, rules and equations read."""
    spans, whole = [], []
    own = by_area(bands)
    for projection in model.projections:
        for band in own.get(projection.target.name, ()):
            source = projection.source
            for rows in source_rows(projection, band.rows):
                first = source.first + rows.start * source.width
                spans.append((first, first + len(rows) * source.width))
            whole += [source] if source.winners else []  # Only all of it tells who has won.
            whole += [] if projection.value_area is None else [projection.value_area]
    for area in (model.areas[name] for name in own):
        whole += [area] if area.winners else []
        whole += [other for name in area.looks_up("mean") for other in model.group(name)]
    return spans + [(area.first, area.stop) for area in whole]


def merged(spans: Iterable[Sequence[int]]) -> Spans:
    """Sort spans, join those that touch or overlap, and drop the empty ones."""
    result: list[list[int]] = []
    for first, stop in sorted(map(tuple, spans)):
        if result and first <= result[-1][1]:
            result[-1][1] = max(result[-1][1], stop)
        elif first < stop:
            result.append([first, stop])
    return np.array(result, np.uint32).reshape(-1, 2)


def without(spans: Spans, holes: Iterable[Span]) -> Spans:
    """Return the parts of some spans that lie in none of the holes."""
    edges = [0, *merged(holes).ravel().tolist(), 2**32 - 1]
    return merged(
        (max(first, low), min(stop, high))
        for first, stop in spans.tolist()
        for low, high in zip(edges[::2], edges[1::2], strict=True)
        if max(first, low) < min(stop, high)
    )

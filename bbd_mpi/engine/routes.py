"""Which units each rank must hear of, and from whom. A pure function of the partition."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Spans
from bbd_mpi.engine.geometry import source_rows
from bbd_mpi.engine.partition import Band
from bbd_mpi.model.network import Model

Span: TypeAlias = tuple[int, int]


def merged(spans: Iterable[Span]) -> Spans:
    """Sort ranges of ids, and join those that touch."""
    result: list[list[int]] = []
    for first, stop in sorted(spans):
        if result and first <= result[-1][1]:
            result[-1][1] = max(result[-1][1], stop)
        elif first < stop:
            result.append([first, stop])
    return np.array(result, np.uint32).reshape(-1, 2)


def needed_by(model: Model, bands: Iterable[Band]) -> list[Span]:
    """Return the units whose state these bands' synapses and rules read."""
    spans = []
    rows_of = {band.area.name: band.rows for band in bands}
    for projection in model.projections:
        if projection.target.name in rows_of:
            source = projection.source
            rows = source_rows(projection, rows_of[projection.target.name])
            first = source.first + rows.start * source.width
            spans.append((first, first + len(rows) * source.width))
            if projection.value_area is not None:
                spans.append((projection.value_area.first, projection.value_area.stop))
    return spans


def routes(model: Model, bands: list[Band], watched: Iterable[str]) -> dict[Span, Spans]:
    """Return the units to send for each (sender, receiver) that has any.

    Rank 0 also hears of the `watched` areas, which steer the body or are recorded.
    """
    result: dict[Span, Spans] = {}
    for receiver in {0} | {band.rank for band in bands}:
        wanted = needed_by(model, (band for band in bands if band.rank == receiver))
        if receiver == 0:
            wanted += [(model.areas[name].first, model.areas[name].stop) for name in watched]
        by_sender: dict[int, list[Span]] = {}
        for first, stop in merged(wanted).tolist():
            for band in bands:
                if band.rank != receiver and band.first < stop and first < band.stop:
                    overlap = (max(first, band.first), min(stop, band.stop))
                    by_sender.setdefault(band.rank, []).append(overlap)
        result |= {(sender, receiver): merged(spans) for sender, spans in by_sender.items()}
    return result

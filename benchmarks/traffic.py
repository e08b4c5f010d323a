"""The messages and the work that a run's activity would make on any number of ranks."""

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.partition import partition
from bbd_mpi.distributed.routes import routes
from bbd_mpi.engine.geometry import expected_by_row, source_rows
from bbd_mpi.kernels.halo import HEADER
from bbd_mpi.model.built import Model
from benchmarks.bare_loop import row_starts


def messages(model: Model, ranks: int, watched: list[str], active: Array) -> tuple[Array, Array]:
    """Return each (sender, receiver) pair, and each message's bytes as cycles × pairs."""
    table = routes(model, partition(model, ranks), watched)
    always = {pair for worker in range(1, ranks) for pair in ((0, worker), (worker, 0))}
    pairs, starts, before = sorted(always | set(table)), row_starts(model), _before(active)
    units = np.zeros((len(active), len(pairs)), int)
    for column, pair in enumerate(pairs):
        for first, stop in starts.searchsorted(table.get(pair, [])):
            units[:, column] += before[:, stop] - before[:, first]
    return np.array(pairs), 4 * (HEADER + 1) + 8 * units


def deliveries(model: Model, active: Array) -> Array:
    """Return cycles × rows: how many synapses onto the row are expected to carry anything."""
    starts, before = row_starts(model), _before(active)
    work = np.zeros(active.shape)
    for p in model.projections:
        source, target = starts.searchsorted([p.source.first, p.target.first])
        for row, synapses in enumerate(expected_by_row(p)):
            for rows in filter(None, source_rows(p, range(row, row + 1))):
                heard = before[:, source + rows.stop] - before[:, source + rows.start]
                work[:, target + row] += synapses * heard / (len(rows) * p.source.width)
    return work


def by_rank(model: Model, ranks: int, work: Array) -> Array:
    """Return ranks × cycles: the `deliveries` that fall to each rank."""
    starts, before, totals = row_starts(model), _before(work), np.zeros((ranks, len(work)))
    for band in partition(model, ranks):
        first, stop = starts.searchsorted([band.first, band.stop])
        totals[band.rank] += before[:, stop] - before[:, first]
    return totals


def _before(by_row: Array) -> Array:
    """Return, for each cycle and row, the sum over all earlier rows."""
    return np.pad(by_row, ((0, 0), (1, 0))).cumsum(axis=1)

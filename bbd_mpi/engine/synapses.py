"""The synapses onto one rank's units."""

from collections.abc import Iterable

from bbd_mpi.engine.bands import Band, sectors
from bbd_mpi.engine.plastic import Plastic
from bbd_mpi.engine.table import SynapseTable
from bbd_mpi.model.built import BuiltProjection, Model


class LocalSynapses:
    """One table for each sector.

    `plastic` includes the projections that are cut; `counts` and `checksums` leave them out.
    """

    def __init__(self, model: Model, bands: Iterable[Band], seed: int) -> None:
        self.tables = [SynapseTable(model, sector, seed) for sector in sectors(model, bands)]
        self.held = sum(table.size for table in self.tables)
        self.counts = _added(table.counts for table in self.tables)
        self.checksums = _added(table.checksums for table in self.tables)
        self.plastic: dict[str, Plastic] = {}
        for name in (p.name for p in model.projections):
            if windows := [t.windows[name] for t in self.tables if name in t.windows]:
                self.plastic[name] = Plastic(windows)

    def silence(self, projection: BuiltProjection) -> bool:
        """Cut a projection where it lies, or return False if the tables must be made anew."""
        done = all(table.silence(projection) for table in self.tables)
        self.counts.pop(projection.name, None)
        self.checksums.pop(projection.name, None)
        return done


def _added(parts: Iterable[dict[str, int]]) -> dict[str, int]:
    totals: dict[str, int] = {}
    for part in parts:
        for name, value in part.items():
            totals[name] = (totals.get(name, 0) + value) % 2**64
    return totals

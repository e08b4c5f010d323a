"""The synapses onto one rank's units, filed by source: eight bytes each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbd_mpi.arrays import Floats, Ids
from bbd_mpi.engine.partition import Band
from bbd_mpi.engine.wiring import Drawn, draw
from bbd_mpi.errors import RunError
from bbd_mpi.kernels import wiring
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.model.network import Model, Projection

MOST_SYNAPSES = 2**32 - 1
"""A table is indexed with 32 bits."""


@dataclass(frozen=True, slots=True)
class Plastic:
    """One rank's part of a plastic projection, as a window on the shared table."""

    fan_out: FanOut
    """Its rows count from the source area's first unit."""
    slots: Ids
    """Where each synapse lies in the table, in canonical order."""
    fan_in: Ids
    """The number of synapses onto each of the rank's target units."""

    def weights(self) -> Floats:
        return self.fan_out.weight[self.slots]

    def set_weights(self, weights: Floats) -> None:
        self.fan_out.weight[self.slots] = weights


class Synapses:
    """One table for each way of delivering input.

    `flat` holds the synapses that ignore phase, `independent` the VI and `dependent` the VD ones.
    `exciting` is the part of `independent` whose weights can be positive. No unit before
    `first_phased` has VI or VD synapses.
    `plastic` includes the projections that are cut; `counts` and `checksums` leave them out.
    """

    def __init__(self, model: Model, bands: dict[str, Band], seed: int) -> None:
        self._units, self._bands, self._seed = model.units, bands, seed
        self.plastic: dict[str, Plastic] = {}
        self.counts: dict[str, int] = {}
        self.checksums: dict[str, int] = {}
        held = [p for p in model.projections if p.target.name in bands]
        own = [p for p in held if not p.cut]
        voltage_independent = [p for p in own if p.kind == "VI"]
        exciting = [p for p in voltage_independent if p.rule is not None or p.weight[1] > 0]
        inhibiting = [p for p in voltage_independent if p not in exciting]
        phased = [p for p in own if p.kind in ("VI", "VD")]
        (self.flat,) = self._table([p for p in own if p not in phased])
        (self.dependent,) = self._table([p for p in own if p.kind == "VD"])
        self.exciting, self.independent = self._table(exciting, inhibiting)
        self.first_phased = np.uint32(min((p.source.first for p in phased), default=model.units))
        # What a lesioned projection has learnt is kept in a table that delivers nothing.
        if dormant := [p for p in held if p.cut and p.rule is not None]:
            self._table(dormant)

    def _drawn(self, projection: Projection) -> Iterator[Drawn]:
        return draw(projection, self._seed, self._bands[projection.target.name].rows)

    def _table(self, *groups: list[Projection]) -> list[FanOut]:
        """File the groups in one table; return views of the first group, the first two, and so on.

        Synapses are drawn twice, to count and then to file them, so no second copy is ever held.
        """
        edges = np.zeros(self._units + 1, np.uint32)
        for projection in (p for group in groups for p in group):
            for chunk in self._drawn(projection):
                wiring.count_by_source(chunk.pre, edges[1 + projection.source.first :])
        if (total := int(edges.sum(dtype=np.uint64))) > MOST_SYNAPSES:
            raise RunError(
                f"A rank would hold {total:,} synapses of one kind; the limit is "
                f"{MOST_SYNAPSES:,}. Use more ranks."
            )
        np.cumsum(edges, out=edges)
        start, cursor = edges[:-1], edges[:-1].copy()
        table = FanOut(
            start, edges[1:], np.empty(edges[-1], np.uint32), np.empty(edges[-1], np.float32)
        )
        views = []
        for group in groups:
            for projection in group:
                self._file(projection, table, cursor)
            views.append(table if group is groups[-1] else table._replace(stop=cursor.copy()))
        return views

    def _file(self, projection: Projection, table: FanOut, cursor: Ids) -> None:
        source, target, name = projection.source, projection.target, projection.name
        cursor = cursor[source.first : source.stop]
        start = cursor.copy()
        kept_slots, fan_in = [], np.zeros(target.size, np.uint32)
        count = checksum = 0
        for pre, post, weight in self._drawn(projection):
            slots = np.empty_like(pre)
            targets = post + np.uint32(target.first)
            wiring.file_by_source(pre, targets, weight, cursor, table.target, table.weight, slots)
            count += pre.size
            checksum += int(wiring.checksum(pre, post, weight.view(np.uint32)))
            if projection.rule is not None:
                kept_slots.append(slots)
                wiring.count_by_source(post, fan_in)
        if not projection.cut:
            self.counts[name], self.checksums[name] = count, checksum % 2**64
        if projection.rule is not None:
            band = self._bands[target.name]
            self.plastic[name] = Plastic(
                table._replace(start=start, stop=cursor.copy()),
                np.concatenate(kept_slots),
                fan_in[band.first - target.first : band.stop - target.first],
            )

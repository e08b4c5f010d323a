"""Read and write the weights of a plastic projection.

In the synapse tables they are ordered by source, and divided among sectors. Checkpoints and
recordings list them in *canonical* order, by target and then by source, which is the same for any
number of ranks. The classes here convert between the two.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bbd_mpi.arrays import Floats, Ids, Spans
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.wiring import Drawn
from bbd_mpi.kernels.csr import FanOut, count_units, transpose
from bbd_mpi.kernels.jit import bound
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import DecayingBcm


class PlasticBlock:
    """The part of a plastic projection that is in one synapse table: its synapses onto `band`."""

    def __init__(
        self, projection: BuiltProjection, band: Band, fan_out: FanOut, chunks: Iterable[Drawn]
    ) -> None:
        self.band, self.fan_out = band, fan_out
        self.fan_in = np.zeros(band.stop - band.first, np.uint32)
        """The number of synapses onto each of the band's units."""
        for chunk in chunks:
            count_units(chunk.post, band.first - projection.target.first, self.fan_in)
        self.size = int(self.fan_in.sum())
        decays, weight = isinstance(projection.rule, DecayingBcm), fan_out.weight
        self.decaying = _spans(fan_out) if decays else np.empty((0, 2), np.uint32)
        """The spans of the table whose weights decay towards their initial values, if any do."""
        self.initial = np.concatenate([weight[:0], *(weight[a:b] for a, b in self.decaying)])
        """The initial weights of those spans, end to end."""
        # Compile now, and not in the cycle of the first checkpoint.
        bound(transpose, fan_out, self.fan_in, band.first, self.initial, False)

    def copy(self, canonical: Floats, *, write: bool) -> None:
        """Copy the weights to an array in canonical order, or with `write`, from it."""
        cursor = self.fan_in.cumsum(dtype=np.uint32) - self.fan_in
        transpose(self.fan_out, cursor, self.band.first, canonical, write)


@dataclass(frozen=True, slots=True)
class PlasticWeights:
    """One rank's part of a plastic projection."""

    blocks: list[PlasticBlock]

    @property
    def fan_in(self) -> Ids:
        """The number of synapses onto each of the rank's target units."""
        return np.concatenate([block.fan_in for block in self.blocks])

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    def weights(self, out: Floats | None = None) -> Floats:
        """Return a copy of the weights in canonical order, in `out` if that is given."""
        weights = np.empty(self.size, np.float32) if out is None else out.reshape(self.size)
        for block, part in self._parts(weights):
            block.copy(part, write=False)
        return weights

    def set_weights(self, weights: Floats) -> None:
        """Replace the weights by these, which are in canonical order."""
        # Broadcasting refuses an array of the wrong length, which the kernel would read past.
        checked = np.require(np.broadcast_to(weights, self.size), np.float32, ["C", "W"])
        for block, part in self._parts(checked):
            block.copy(part, write=True)

    def _parts(self, weights: Floats) -> Iterator[tuple[PlasticBlock, Floats]]:
        for block in self.blocks:
            yield block, weights[: block.size]
            weights = weights[block.size :]


def _spans(fan_out: FanOut) -> Spans:
    """Return the rows as spans, with those that touch joined: a long loop vectorises better."""
    filled = fan_out.start < fan_out.stop
    # An index at which one row stops and the next starts is in both sets, and so drops out.
    return np.setxor1d(fan_out.start[filled], fan_out.stop[filled], True).reshape(-1, 2)

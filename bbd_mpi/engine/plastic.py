"""Read and write the weights of plastic projections, which lie scattered over tables."""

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


class Window:
    """A plastic projection's part of one table: its synapses onto `band`."""

    def __init__(
        self, projection: BuiltProjection, band: Band, fan_out: FanOut, chunks: Iterable[Drawn]
    ) -> None:
        self.band, self.fan_out = band, fan_out
        self.fan_in = np.zeros(band.stop - band.first, np.uint32)
        for chunk in chunks:
            count_units(chunk.post, band.first - projection.target.first, self.fan_in)
        self.size = int(self.fan_in.sum())
        decays, weight = isinstance(projection.rule, DecayingBcm), fan_out.weight
        self.stretches = _stretches(fan_out) if decays else np.empty((0, 2), np.uint32)
        """If the rule decays towards the weights as drawn, the ranges of the table that do so."""
        self.drawn = np.concatenate([weight[:0], *(weight[a:b] for a, b in self.stretches)])
        # Compile now, not in the cycle of the first checkpoint.
        bound(transpose, fan_out, self.fan_in, band.first, self.drawn, False)

    def copy(self, canonical: Floats, *, write: bool) -> None:
        """Copy the weights to an array that is in canonical order, or write them from it."""
        cursor = self.fan_in.cumsum(dtype=np.uint32) - self.fan_in
        transpose(self.fan_out, cursor, self.band.first, canonical, write)


@dataclass(frozen=True, slots=True)
class Plastic:
    """One rank's part of a plastic projection. Its weights are listed in canonical order."""

    windows: list[Window]

    @property
    def fan_in(self) -> Ids:
        """The number of synapses onto each of the rank's target units."""
        return np.concatenate([window.fan_in for window in self.windows])

    @property
    def size(self) -> int:
        return sum(window.size for window in self.windows)

    def weights(self, out: Floats | None = None) -> Floats:
        weights = np.empty(self.size, np.float32) if out is None else out.reshape(self.size)
        for window, part in self._parts(weights):
            window.copy(part, write=False)
        return weights

    def set_weights(self, weights: Floats) -> None:
        # Broadcasting refuses another length, which a kernel would not.
        checked = np.require(np.broadcast_to(weights, self.size), np.float32, ["C", "W"])
        for window, part in self._parts(checked):
            window.copy(part, write=True)

    def _parts(self, weights: Floats) -> Iterator[tuple[Window, Floats]]:
        for window in self.windows:
            yield window, weights[: window.size]
            weights = weights[window.size :]


def _stretches(fan_out: FanOut) -> Spans:
    """Join the rows that touch. A long stretch decays several weights at an instruction."""
    filled = fan_out.start < fan_out.stop
    return np.setxor1d(fan_out.start[filled], fan_out.stop[filled], True).reshape(-1, 2)

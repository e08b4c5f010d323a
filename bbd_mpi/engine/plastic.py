"""Read and write the weights of a plastic projection, and any state variables of its synapses.

In the synapse tables they are ordered by source, and divided among sectors. Checkpoints and
recordings list them in *canonical* order, by target and then by source, which is the same for any
number of ranks. The classes here convert between the two.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbd_mpi.arrays import Floats, Ids, Spans
from bbd_mpi.engine.bands import Band
from bbd_mpi.kernels.csr import PADDING, FanOut, transpose
from bbd_mpi.kernels.jit import bound
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.equations import program_of
from bbd_mpi.model.rules import DecayingBcm, EquationRule


class PlasticBlock:
    """The part of a plastic projection that is in one synapse table: its synapses onto `band`."""

    def __init__(
        self, projection: BuiltProjection, band: Band, fan_out: FanOut, fan_in: Ids
    ) -> None:
        self.band, self.fan_out = band, fan_out
        self.own_rows = fan_out
        """The same rows. Under a user's rule they count from the projection's first synapse."""
        self.fan_in = fan_in
        """The number of synapses onto each of the band's units."""
        self.size = int(self.fan_in.sum())
        decays, weight = isinstance(projection.rule, DecayingBcm), fan_out.weight
        self.decaying = _spans(fan_out) if decays else np.empty((0, 2), np.uint32)
        """The spans of the table whose weights decay towards their initial values, if any do."""
        self.initial = np.concatenate([weight[:0], *(weight[a:b] for a, b in self.decaying)])
        """The initial weights of those spans, end to end."""
        self._values = {"w": weight}
        if isinstance(rule := projection.rule, EquationRule):
            self._add_variables(rule)
        # Compile now, and not in the cycle of the first checkpoint.
        bound(transpose, fan_out, self.fan_in, band.first, self.initial, False)

    def values(self, variable: str) -> Floats:
        """Return "w", "w0" or a state variable of the rule's, indexed as `own_rows` are."""
        return self._values[variable]

    def copy(self, canonical: Floats, variable: str, *, write: bool) -> None:
        """Copy a variable to an array in canonical order, or with `write`, from it."""
        cursor = self.fan_in.cumsum(dtype=np.uint32) - self.fan_in
        rows = self.own_rows._replace(weight=self._values[variable])
        transpose(rows, cursor, self.band.first, canonical, write)

    def _add_variables(self, rule: EquationRule) -> None:
        """Cut `own_rows` down to this projection's part of the table, and add arrays that long."""
        start, stop, target, weight, *ids = self.fan_out
        first, end = (start[0], stop[-1]) if start.size else (0, 0)  # No source may be in reach.
        weight = weight[first:end]
        self.own_rows = FanOut(
            start - first, stop - first, target[first : end + PADDING], weight, *ids
        )
        self._values = {name: np.full_like(weight, value) for name, value in rule.state.items()}
        self._values["w"] = weight
        if "w0" in program_of(rule).reads("name"):
            self._values["w0"] = weight.copy()


@dataclass(frozen=True, slots=True)
class PlasticWeights:
    """One rank's part of a plastic projection."""

    blocks: list[PlasticBlock]

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    def weights(self, out: Floats | None = None, variable: str = "w") -> Floats:
        """Return the weights, or a variable, in canonical order: a copy, in `out` if given."""
        weights = np.empty(self.size, np.float32) if out is None else out.reshape(self.size)
        for block, part in self._parts(weights):
            block.copy(part, variable, write=False)
        return weights

    def set_weights(self, weights: Floats, variable: str = "w") -> None:
        """Replace the weights, or a variable, by these, which are in canonical order."""
        # Broadcasting refuses an array of the wrong length, which the kernel would read past.
        checked = np.require(np.broadcast_to(weights, self.size), np.float32, ["C", "W"])
        for block, part in self._parts(checked):
            block.copy(part, variable, write=True)

    def _parts(self, weights: Floats) -> Iterator[tuple[PlasticBlock, Floats]]:
        for block in self.blocks:
            yield block, weights[: block.size]
            weights = weights[block.size :]


def stored_arrays(projection: BuiltProjection) -> dict[str, str]:
    """Return the variables that a checkpoint holds for each synapse, by their keys there."""
    name, rule = projection.name, projection.rule
    state = rule.state if isinstance(rule, EquationRule) else ()
    own = {f"synapse/{name}/{variable}": variable for variable in state}
    return {} if rule is None else {f"weight/{name}": "w", **own}


def _spans(fan_out: FanOut) -> Spans:
    """Return the rows as spans, with those that touch joined: a long loop vectorises better."""
    filled = fan_out.start < fan_out.stop
    # An index at which one row stops and the next starts is in both sets, and so drops out.
    return np.setxor1d(fan_out.start[filled], fan_out.stop[filled], True).reshape(-1, 2)

"""The arrays that a checkpoint holds of one rank's brain: copying them out, and back in.

Each array has a key, such as "activity/V2-red" or "weight/IT-IT". A rank has a *piece* of it for
each of its bands. Joining all ranks' pieces, from the top row down, gives the same array for any
partition.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import OwnBands
from bbd_mpi.engine.delays import PastActivity
from bbd_mpi.engine.plastic import PlasticWeights, stored_arrays
from bbd_mpi.engine.state import State
from bbd_mpi.model.built import BuiltArea, Model
from bbd_mpi.model.units import LagUnit


class Piece(NamedTuple):
    row: int
    """The first row of the band that it belongs to."""
    length: int


@dataclass(frozen=True, slots=True)
class SavedArrays:
    model: Model
    state: State
    bands: OwnBands
    plastic: Mapping[str, PlasticWeights]
    history: PastActivity

    def export(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return copies of this rank's pieces of each array, end to end.

        Fresh memory is slow to touch, so an earlier export that is no longer needed may be given as
        `reuse`. Its arrays are then overwritten from their start, and may be longer than needed.
        """
        arrays: dict[str, Array] = {}
        for key, parts in self._views():
            out = reuse[key][: sum(len(part) for _, part in parts)] if reuse else None
            arrays[key] = np.ascontiguousarray(np.concatenate([part for _, part in parts], out=out))
        for key, name, variable in self._synapse_arrays():
            plastic = self.plastic[name]
            arrays[key] = reuse[key][: plastic.size] if reuse else np.empty(plastic.size, "f4")
            plastic.weights(arrays[key], variable)
        return arrays

    def pieces(self) -> dict[str, list[Piece]]:
        found = {
            key: [Piece(row, len(part)) for row, part in parts] for key, parts in self._views()
        }
        for key, name, _ in self._synapse_arrays():
            found[key] = [Piece(b.band.rows.start, b.size) for b in self.plastic[name].blocks]
        return found

    def learnt(self) -> dict[tuple[str, str], Array]:
        """Return copies of the synapses' arrays, by projection and variable."""
        return {(n, v): self.plastic[n].weights(None, v) for _, n, v in self._synapse_arrays()}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for area in self.model.areas.values():
            for key, values in self._unit_arrays(area).items():
                if key in arrays:
                    values[:] = arrays[key]
        for key, name, variable in self._synapse_arrays():
            if key in arrays:
                # Weights are listed by target, so a block's follow those of the earlier units.
                plastic, ends = self.plastic[name], arrays[f"fan_in/{name}"].cumsum(dtype=np.int64)
                starts = [ends[b.band.units.stop - 1] - b.size for b in plastic.blocks]
                own = [
                    arrays[key][s:][: b.size] for s, b in zip(starts, plastic.blocks, strict=True)
                ]
                plastic.set_weights(np.concatenate(own), variable)
        for name, memory in self.state.memory.items():
            for key, values in memory.items():
                values[:] = arrays.get(f"memory/{name}/{key}", values)

    def _views(self) -> Iterator[tuple[str, list[tuple[int, Array]]]]:
        """Yield all but the synapses' arrays: the key, and each piece's row and values."""
        for name, own in self.bands.items():
            for key, values in self._unit_arrays(self.model.areas[name]).items():
                yield key, [(band.rows.start, values[band.units]) for band in own]
        for p in self.model.projections:
            if p.name in self.plastic:
                blocks = self.plastic[p.name].blocks
                yield f"fan_in/{p.name}", [(b.band.rows.start, b.fan_in) for b in blocks]
            # All the ranks of a target hold the same memory. The one with its first row saves it.
            if p.name in self.state.memory and self.bands[p.target.name][0].rows.start == 0:
                for key, values in self.state.memory[p.name].items():
                    yield f"memory/{p.name}/{key}", [(0, values)]

    def _unit_arrays(self, area: BuiltArea) -> dict[str, Array]:
        """Return a view of each array that an area's units have, by its key."""
        state, hidden = self.state, self.state.hidden if isinstance(area.unit, LagUnit) else {}
        by_id: dict[str, Array] = {"activity": state.activity, "phase": state.phase, **hidden}
        arrays = {f"{quantity}/{area.name}": values[area.ids] for quantity, values in by_id.items()}
        for variable in self.model.variables_of(area):
            arrays[f"variable/{variable.name}"] = state.activity[variable.ids]
        return arrays | dict(self.history.of_area(area.name))

    def _synapse_arrays(self) -> Iterator[tuple[str, str, str]]:
        """Yield the key, the projection and the variable of each array that synapses here have."""
        for p in self.model.projections:
            if p.name in self.plastic:
                yield from ((key, p.name, variable) for key, variable in stored_arrays(p).items())

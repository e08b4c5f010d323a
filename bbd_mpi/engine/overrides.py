"""What overrides the activity that units compute: an experimenter's clamps, and `winners`.

An area's winners may lie on several ranks. So each rank first keeps only the k best of each of
its bands, which makes its messages short. Every rank that uses the area receives all of it, and
then *settles* it: it keeps the k best of those.

A clamped unit competes with the value that it is held at, and keeps that value if it loses.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats
from bbd_mpi.engine.bands import OwnBands
from bbd_mpi.engine.state import BoundKernel, State
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.winners import keep_winners
from bbd_mpi.model.built import Model


class Clamps(NamedTuple):
    """The ids of some units or state variables, and the values at which they are held."""

    ids: Array = np.empty(0, np.int64)
    values: Floats = np.empty(0, np.float32)

    def apply(self, state: State) -> None:
        if self.ids.size:
            state.activity[self.ids] = self.values
            state.phase[self.ids] *= self.values != 0  # A silent unit has phase 0.

    def without(self, ids: Array) -> "Clamps":
        kept = ~np.isin(self.ids, ids)
        return Clamps(self.ids[kept], self.values[kept])

    def holding(self, ids: Array, values: Floats) -> "Clamps":
        others = self.without(ids)
        return Clamps(np.append(others.ids, ids), np.append(others.values, values))


class Overrides:
    """Applies the clamps and the winners to one rank's state."""

    def __init__(self, state: State, bands: OwnBands) -> None:
        self._state, self._bands, self._clamps = state, bands, Clamps()
        self._unsettled = False
        self.retune(state.model)

    def retune(self, model: Model) -> None:
        self.settle()
        self._areas = {name: area for name, area in model.areas.items() if area.winners}
        activity, phase = self._state.activity, self._state.phase
        whole = [(name, area.ids) for name, area in self._areas.items()]
        own = [(n, slice(b.first, b.stop)) for n in self._areas for b in self._bands.get(n, ())]
        self._whole, self._own = (
            [self._bind(n, activity[ids], phase[ids], parts is whole) for n, ids in parts]
            for parts in (whole, own)
        )
        self.set_clamps(self._clamps)

    def set_clamps(self, clamps: Clamps) -> None:
        self.settle()
        self._clamps = clamps
        self.any = bool(self._areas or clamps.ids.size)
        """Whether there is anything to apply."""
        self.clamp()

    def clamp(self) -> None:
        self._clamps.apply(self._state)

    def after_step(self) -> None:
        """Hold the clamped units, and keep the winners among this rank's own rows."""
        self.clamp()
        self._compete(self._own)
        self._unsettled = bool(self._areas)

    def own_rows(self) -> list[tuple[Array, Array]]:
        """Return views of this rank's rows of the areas that have winners, each with a copy."""
        bands = (band for name in self._areas for band in self._bands.get(name, ()))
        arrays = self._state.activity, self._state.phase
        views = (values[band.first : band.stop] for band in bands for values in arrays)
        return [(view, view.copy()) for view in views]

    def settle(self) -> None:
        """Keep the winners of whole areas. Call it when the other ranks' rows have come."""
        if self._unsettled:
            self._unsettled = False
            self._compete(self._whole)

    def settle_export(self, arrays: Mapping[str, Array]) -> None:
        """Do the same in the joined exports of this rank, which has settled, and the others."""
        for name, area in self._areas.items():
            activity, phase = arrays[f"activity/{name}"], arrays[f"phase/{name}"]
            if name in self._bands:  # Then this rank has all of the area.
                activity[:], phase[:] = self._state.activity[area.ids], self._state.phase[area.ids]
            else:
                self._bind(name, activity, phase, True)()

    def _compete(self, kernels: list[BoundKernel]) -> None:
        for kernel in kernels:
            kernel()
        self.clamp()

    def _bind(self, name: str, activity: Floats, phase: Bins, is_whole: bool) -> BoundKernel:
        winners = self._areas[name].winners or 0
        return bound(
            keep_winners, activity, phase, winners, is_whole, np.empty(activity.size, np.uint32)
        )

"""Delays: the past activity of source areas, and the echoes that projections are delivered from."""

from collections.abc import Iterator

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import OwnBands
from bbd_mpi.engine.state import BoundKernel, State
from bbd_mpi.kernels.history import recall, remember
from bbd_mpi.kernels.jit import bound


class PastActivity:
    """The last cycles of each delayed source that a rank reads, or computes a part of.

    As in the state, only the units that the rank computes or receives are right. So a checkpoint
    takes each unit's past from the rank that computes it.
    """

    def __init__(self, state: State, bands: OwnBands, cycle: Array) -> None:
        model = state.model
        self.kernels: list[BoundKernel] = []
        """These fill the echoes, and then add the present to the past."""
        self._past: dict[tuple[str, str], Array] = {}
        """Cycles × units, by the quantity and the area."""
        read = {(p.source.name, p.delay) for p in model.projections if p.target.name in bands}
        longest = dict(sorted(model.echoes))
        for name, cycles in longest.items():
            area, delays = model.areas[name], sorted(d for n, d in read if n == name and d)
            quantities: dict[str, Array] = {"activity": state.activity, "phase": state.phase}
            for quantity, values in quantities.items() if delays or name in bands else ():
                if quantity == "phase" and not (area.has_phase or area.is_input):
                    continue
                past = self._past[quantity, name] = np.zeros((cycles, area.size), values.dtype)
                for delay in delays:
                    echo = model.echoes[name, delay]
                    self.kernels.append(bound(recall, past, cycle, delay, values[echo.ids]))
                self.kernels.append(bound(remember, past, cycle, values[area.ids]))

    def of_area(self, name: str) -> Iterator[tuple[str, Array]]:
        """Yield views of an area's past as units × cycles, each with its key in a checkpoint."""
        for quantity in ("activity", "phase"):
            if (past := self._past.get((quantity, name))) is not None:
                yield f"past/{name}/{quantity}", past.T

"""The activity and phase of every unit, as one rank knows them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats
from bbd_mpi.model.built import Model
from bbd_mpi.model.map_order import check_map_order

Memory: TypeAlias = dict[str, Array]


@dataclass(frozen=True, slots=True)
class State:
    """Arrays indexed by unit id. They are current only for the units that the rank holds or hears.

    They are updated in place, so a view taken once stays current.
    """

    model: Model
    activity: Floats
    phase: Bins
    memory: dict[str, Memory] = field(default_factory=dict)
    """What rules remember, by projection. Every rank that holds part of its target has it all."""

    @classmethod
    def silent(cls, model: Model) -> "State":
        return cls(model, np.zeros(model.units, np.float32), np.zeros(model.units, np.uint8))

    def maps(self, name: str, labels: Sequence[str] = ()) -> tuple[Floats, Bins]:
        """Return views, as maps × rows × columns, of an area or a group of areas."""
        areas = self.model.group(name)
        if len(labels):
            check_map_order(areas, list(labels))
        units = slice(areas[0].first, areas[-1].stop)
        shape = (len(areas), areas[0].height, areas[0].width)
        return self.activity[units].reshape(shape), self.phase[units].reshape(shape)

"""The activity and phase of every unit, as one rank knows them, and views of them by area."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, aligned_zeros
from bbd_mpi.errors import InputError, warn
from bbd_mpi.model.built import BuiltArea, Model
from bbd_mpi.model.units import EquationUnit

if TYPE_CHECKING:
    from bbd_mpi.kernels.jit import Bound

SPARE_UNITS = 32
"""Kernels read activities in whole SIMD vectors, and so up to this many beyond the last unit."""

Memory: TypeAlias = dict[str, Array]
"""Further state variables of units or of a rule, by name. Checkpoints hold them."""
BoundKernel: TypeAlias = "Bound[Any]"
"""A kernel together with its arguments, among them the state's arrays."""


class UnitKernels(NamedTuple):
    """What some units add to the first and the last part of `Brain.step`."""

    deliver: list[BoundKernel]
    """These read the state and the weights, and change neither."""
    update: list[BoundKernel]
    """These replace the units' state. They must read no other unit's, which may be new already."""


@dataclass(frozen=True, slots=True)
class State:
    """Arrays indexed by unit id, over the whole model. The variables and echoes follow the units.

    They are current only for the units that this rank computes or receives from other ranks. They
    are always updated in place, so a view that is taken once stays valid.
    """

    model: Model
    activity: Floats
    phase: Bins
    memory: dict[str, Memory] = field(default_factory=dict)
    """The rules' own variables, such as eligibility traces, by projection.

    Every rank that holds any part of a projection's target has all of that projection's.
    """
    hidden: Memory = field(default_factory=dict)
    """The inner state of lag cells, by unit id, if this rank computes any."""
    diverged: Array = field(default_factory=lambda: np.zeros(1, bool))
    """A user's equations set its one entry when they give an infinity or a NaN."""

    @classmethod
    def silent(cls, model: Model) -> "State":
        """Return the state before the first cycle."""
        activity = aligned_zeros(model.id_count + SPARE_UNITS)[: model.id_count]
        for name, variable in model.variables.items():
            assert isinstance(variable.unit, EquationUnit)
            activity[variable.ids] = variable.unit.state[name.partition(".")[2]] + 0.0  # Not −0.
        return cls(model, activity, np.zeros(activity.size, np.uint8))

    def maps(self, name: str, labels: Sequence[str] = ()) -> tuple[Floats, Bins]:
        """Return views of the activity and phase of an area or a group, as maps × rows × columns.

        Code that takes the maps by their position gives the `labels` that it expects them to have.
        """
        areas = self.model.group(name)
        if len(labels):
            check_map_order(areas, list(labels))
        units = slice(areas[0].first, areas[-1].stop)
        shape = (len(areas), areas[0].height, areas[0].width)
        return self.activity[units].reshape(shape), self.phase[units].reshape(shape)


_refusing = ContextVar("refusing", default=True)


def check_map_order(maps: Sequence[BuiltArea], expected: Sequence[str]) -> None:
    """Refuse a map that is out of its place, and warn of one that has an unexpected label.

    Code that fills the first map with red does so whatever the map is called. If the file lists
    "green" first, the run is wrong. If it lists "rouge" first, the run may well be right.
    """
    group = maps[0].group
    labels = [area.name[len(group) + 1 :] for area in maps]
    order = f"the device's code takes these maps by their position, as {', '.join(expected)}"
    for place, label in enumerate(labels):
        if label in expected and expected.index(label) != place and _refusing.get():
            raise InputError(
                f'{group}.maps: "{label}" is map {place + 1}, but {order}. List them in that order.'
            )
    renamed = [
        f'{area.name} stands for "{meant}"'
        for area, label, meant in zip(maps, labels, expected, strict=False)
        if label != meant
    ]
    if renamed:
        warn(f"{group}.maps: {order}. So {', and '.join(renamed)}.")


@contextlib.contextmanager
def as_stored() -> Iterator[None]:
    """Within this block, maps that are out of place only give a warning.

    It is for stored runs: one that began with its maps in that order must still open and resume.
    """
    token = _refusing.set(False)
    try:
        yield
    finally:
        _refusing.reset(token)

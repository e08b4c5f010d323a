"""Find and name what a user's equations have made infinite or NaN.

Their kernels only raise a flag. The rank then looks for the first such variable, and tells rank 0
its number. The lowest number of all ranks is reported, so the message is the same on any number.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from bbd_mpi.engine.bands import OwnBands
from bbd_mpi.engine.plastic import PlasticWeights
from bbd_mpi.engine.state import State
from bbd_mpi.model.built import BuiltArea, BuiltProjection, Model
from bbd_mpi.model.rules import EquationRule
from bbd_mpi.model.units import EquationUnit

NOTHING = 2**32 - 1
"""The number that says that all is finite. It is greater than any variable's."""


def first_diverged(state: State, bands: OwnBands, plastic: Mapping[str, PlasticWeights]) -> int:
    """Return the number of the first variable that is not finite on this rank."""
    model = state.model
    for number, (owner, variable) in enumerate(_variables(model)):
        if isinstance(owner, BuiltArea) and owner.name in bands:
            area = model.variables.get(f"{owner.name}.{variable}", owner)
            values = np.concatenate([state.activity[area.ids][b.units] for b in bands[owner.name]])
        elif isinstance(owner, BuiltProjection) and owner.name in plastic:
            values = plastic[owner.name].weights(None, variable)
        else:
            continue
        if not np.isfinite(values).all():
            return number
    return NOTHING


def describe(model: Model, number: int, cycle: int) -> str:
    """Return the message for a variable that diverged in a cycle, which is counted from 1."""
    owner, variable = list(_variables(model))[number]
    whose = "The equations of" if isinstance(owner, BuiltArea) else "The rule of"
    return (
        f'{whose} {owner.name} made "{variable}" infinite or NaN in cycle {cycle:,}. Look for a '
        "division by 0, a log or root of a negative number, or growth that needs a clip."
    )


def _variables(model: Model) -> Iterator[tuple[BuiltArea | BuiltProjection, str]]:
    """Yield all that equations assign. State variables come first, as the likelier cause."""
    for area in model.areas.values():
        if isinstance(area.unit, EquationUnit):
            yield from ((area, variable) for variable in (*area.unit.state, "activity"))
    for projection in model.projections:
        if isinstance(projection.rule, EquationRule):
            yield from ((projection, variable) for variable in (*projection.rule.state, "w"))

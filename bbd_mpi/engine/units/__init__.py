"""What steps each kind of unit. A new kind is a description, a kernel and an entry here."""

from collections.abc import Callable
from typing import Protocol

from bbd_mpi.arrays import Array
from bbd_mpi.engine.bands import Band
from bbd_mpi.engine.state import State
from bbd_mpi.engine.steps import Steps
from bbd_mpi.engine.table import SynapseTable
from bbd_mpi.engine.units.phase import PhaseUnits
from bbd_mpi.engine.units.rate import LagUnits, RateUnits
from bbd_mpi.model.units import LagUnit, PhaseUnit, RateUnit


class Units(Protocol):
    """All the units of one kind on one rank."""

    memory: dict[str, Array]
    """Any state beyond activity and phase, indexed by unit id. It is checkpointed."""

    def bind(self, table: SynapseTable, bands: list[Band]) -> Steps:
        """Return the steps of these bands of a sector. They find `table.flat` summed already."""


UNITS: dict[type, Callable[[State, int, Array], Units]] = {
    PhaseUnit: PhaseUnits,
    RateUnit: RateUnits,
    LagUnit: LagUnits,
}
"""Each is made from the state, the seed, and an array whose one entry is the present cycle."""

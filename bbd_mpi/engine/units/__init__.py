"""What steps each kind of unit. A new kind is a description, a kernel and an entry here."""

from collections.abc import Callable
from typing import Protocol

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.engine.partition import Band
from bbd_mpi.engine.state import State
from bbd_mpi.engine.synapses import Synapses
from bbd_mpi.engine.units.phase import PhaseUnits
from bbd_mpi.engine.units.rate import LagUnits, RateUnits
from bbd_mpi.model.units import LagUnit, PhaseUnit, RateUnit


class Units(Protocol):
    """All the units of one kind on one rank."""

    memory: dict[str, Array]
    """Any state beyond activity and phase, indexed by unit id. It is checkpointed."""

    def tune(self, bands: list[Band]) -> None:
        """Take the units' parameters from the areas of these bands."""

    def receive(self, active: Ids, flat: Floats, synapses: Synapses) -> None:
        """Take input from the active units. `flat` already sums the input that ignores phase."""

    def update(self, cycle: int, flat: Floats) -> None:
        """Replace the units' state at `cycle` by the next, reading no other unit's."""


UNITS: dict[type, Callable[[State, list[Band], int], Units]] = {
    PhaseUnit: PhaseUnits,
    RateUnit: RateUnits,
    LagUnit: LagUnits,
}
"""Each is made from the state, its bands and the seed."""

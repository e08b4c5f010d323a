"""What applies each learning rule. A new rule is a description, a kernel and an entry here."""

from collections.abc import Callable
from typing import TypeAlias

from bbd_mpi.engine.rules.phase import phase_learner, value_phase_learner
from bbd_mpi.engine.rules.rate import value_learner
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.model.network import Projection
from bbd_mpi.model.rules import PhaseBcm, ValueBcm, ValuePhaseBcm

Learner: TypeAlias = Callable[[], None]
"""Changes one projection's weights according to the present state."""

LEARNERS: dict[type, Callable[[Projection, FanOut, State], Learner]] = {
    PhaseBcm: phase_learner,
    ValuePhaseBcm: value_phase_learner,
    ValueBcm: value_learner,
}

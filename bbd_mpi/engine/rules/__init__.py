"""What applies each learning rule. A new rule is a description, a kernel and an entry here."""

from collections.abc import Callable

from bbd_mpi.engine.plastic import Window
from bbd_mpi.engine.rules.decay import delayed_value_learner, rate_learner, value_clock
from bbd_mpi.engine.rules.phase import phase_learner, value_phase_learner
from bbd_mpi.engine.rules.rate import value_learner
from bbd_mpi.engine.rules.trace import trace_learner, trace_memory
from bbd_mpi.engine.state import Memory, State
from bbd_mpi.engine.steps import Step
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import (
    DelayedTrace,
    DelayedValueBcm,
    PhaseBcm,
    RateBcm,
    ValueBcm,
    ValuePhaseBcm,
)

LEARNERS: dict[type, Callable[[BuiltProjection, list[Window], State], list[Step]]] = {
    PhaseBcm: phase_learner,
    ValuePhaseBcm: value_phase_learner,
    ValueBcm: value_learner,
    RateBcm: rate_learner,
    DelayedValueBcm: delayed_value_learner,
    DelayedTrace: trace_learner,
}
"""Each returns the steps that change a projection's weights according to the present state."""

MEMORIES: dict[type, Callable[[BuiltProjection, float], Memory]] = {
    DelayedValueBcm: value_clock,
    DelayedTrace: trace_memory,
}
"""For a rule that remembers: makes its entry in `State.memory`, given the seconds in a cycle."""

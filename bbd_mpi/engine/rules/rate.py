"""Bind the kernel of the value-dependent rule without phase to a projection."""

from collections.abc import Callable
from functools import partial

from bbd_mpi.engine.state import State
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.phase_rules import Curve
from bbd_mpi.kernels.rate_rules import learn_by_value
from bbd_mpi.model.network import Projection
from bbd_mpi.model.rules import ValueBcm


def value_learner(projection: Projection, fan_out: FanOut, state: State) -> Callable[[], None]:
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, ValueBcm) and value_area is not None
    return partial(
        learn_by_value,
        projection.source.first,
        fan_out,
        state.activity,
        state.activity[value_area.first : value_area.stop],
        Curve(rule.theta1, rule.theta2, rule.k1, rule.k2, rule.rho),
        rule.rate,
        rule.baseline,
        rule.floor,
        rule.ceiling,
    )

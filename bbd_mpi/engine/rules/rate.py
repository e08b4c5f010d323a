"""Bind the kernel of the value-dependent rule without phase to a projection."""

from bbd_mpi.engine.plastic import Window
from bbd_mpi.engine.state import State
from bbd_mpi.engine.steps import Step
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.rules import BcmCurve, learn_by_value
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import ValueBcm


def value_learner(projection: BuiltProjection, windows: list[Window], state: State) -> list[Step]:
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, ValueBcm) and value_area is not None
    value = state.activity[value_area.first : value_area.stop]
    curve = BcmCurve(rule.theta1, rule.theta2, rule.k1, rule.k2, rule.rho)
    numbers = curve, rule.rate, rule.baseline, rule.floor, rule.ceiling
    return [bound(learn_by_value, w.fan_out, state.activity, value, *numbers) for w in windows]

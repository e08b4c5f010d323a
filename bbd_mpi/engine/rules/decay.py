"""Bind the kernels of the rules with passive decay to a projection."""

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.plastic import Window
from bbd_mpi.engine.state import Memory, State
from bbd_mpi.engine.steps import Step
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.rules import BcmCurve, advance_value, decay_weights, learn_by_rate
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import DecayingBcm, DelayedValueBcm


def rate_learner(projection: BuiltProjection, windows: list[Window], state: State) -> list[Step]:
    return _learning(projection, windows, state, clock=np.ones(3))


def value_clock(projection: BuiltProjection, cycle_seconds: float) -> Memory:
    return {"clock": np.zeros(3)}


def delayed_value_learner(
    projection: BuiltProjection, windows: list[Window], state: State
) -> list[Step]:
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, DelayedValueBcm) and value_area is not None
    value_activity = state.activity[value_area.first : value_area.stop]
    clock = state.memory[projection.name]["clock"]
    advance = bound(advance_value, value_activity, np.array(rule.spread, np.float64), clock)
    return [advance, *_learning(projection, windows, state, clock)]


def _learning(
    projection: BuiltProjection, windows: list[Window], state: State, clock: Array
) -> list[Step]:
    rule = projection.rule
    assert isinstance(rule, DecayingBcm)
    curve = BcmCurve(rule.theta1, rule.theta2, rule.k1, rule.k2, rule.rho)
    decay, numbers = np.float32(rule.decay), (curve, rule.rate, clock, rule.floor, rule.ceiling)
    steps: list[Step] = []
    for window in windows:
        fan_out, band = window.fan_out, window.band
        active, terms = np.empty_like(fan_out.start), np.empty(band.stop - band.first)
        steps += [
            bound(decay_weights, window.stretches, window.drawn, decay, fan_out.weight),
            bound(learn_by_rate, fan_out, state.activity, band.first, active, terms, *numbers),
        ]
    return steps

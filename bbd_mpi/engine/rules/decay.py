"""Bind the kernels of the rules with passive decay to a projection."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bbd_mpi.arrays import Spans
from bbd_mpi.engine.state import Memory, State
from bbd_mpi.kernels.decay_rules import advance_value, decay_weights, learn_by_rate
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.phase_rules import Curve
from bbd_mpi.model.network import Projection
from bbd_mpi.model.rules import DecayingBcm, DelayedValueBcm


def rate_learner(projection: Projection, fan_out: FanOut, state: State) -> Callable[[], None]:
    return partial(_scaled_learner(projection, fan_out, state), 1.0)


def value_clock(projection: Projection, cycle_seconds: float) -> Memory:
    return {"clock": np.zeros(3)}


def delayed_value_learner(
    projection: Projection, fan_out: FanOut, state: State
) -> Callable[[], None]:
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, DelayedValueBcm) and value_area is not None
    learn = _scaled_learner(projection, fan_out, state)
    value_activity = state.activity[value_area.first : value_area.stop]
    spread = np.array(rule.spread, np.float64)
    clock = state.memory[projection.name]["clock"]
    return lambda: learn(advance_value(value_activity, spread, clock))


def _scaled_learner(
    projection: Projection, fan_out: FanOut, state: State
) -> Callable[[float], None]:
    rule, target = projection.rule, projection.target
    assert isinstance(rule, DecayingBcm)
    runs, initial = _runs(fan_out), state.drawn[projection.name]
    decay = np.float32(rule.decay)
    curve = Curve(rule.theta1, rule.theta2, rule.k1, rule.k2, rule.rho)
    fixed = (
        projection.source.first,
        fan_out,
        state.activity,
        target.first,
        np.empty(target.size),
        curve,
    )

    def learn(value: float) -> None:
        decay_weights(runs, initial, decay, fan_out.weight)
        learn_by_rate(*fixed, rule.rate * value, rule.floor, rule.ceiling)

    return learn


def _runs(fan_out: FanOut) -> Spans:
    """Join the rows that touch. A long run decays several weights at an instruction."""
    filled = fan_out.start < fan_out.stop
    return np.setxor1d(fan_out.start[filled], fan_out.stop[filled]).reshape(-1, 2)

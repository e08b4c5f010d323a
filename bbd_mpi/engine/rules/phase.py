"""Bind the phase-dependent rules' kernels to a projection."""

import functools

import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.engine.plastic import Window
from bbd_mpi.engine.state import State
from bbd_mpi.engine.steps import Step
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.phase_units import AGREEMENT
from bbd_mpi.kernels.rules import BcmCurve, bcm, learn_by_phase, scale_by_value
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import Bcm, ValuePhaseBcm


def phase_learner(projection: BuiltProjection, windows: list[Window], state: State) -> list[Step]:
    """Eq. 9, whose table of changes is constant."""
    rule = projection.rule
    assert isinstance(rule, Bcm)
    change = (rule.rate * _pairing(_curve(rule))).astype(np.float32)
    return _applying(change, rule, windows, state)


def value_phase_learner(
    projection: BuiltProjection, windows: list[Window], state: State
) -> list[Step]:
    """Eq. 11, whose table follows the value area."""
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, ValuePhaseBcm) and value_area is not None
    curve, absolute = _curve(rule), rule.both_negative == "absolute"
    pairing = _pairing(curve)
    change = np.zeros(pairing.shape, np.float32)
    units = slice(value_area.first, value_area.stop)
    activity, phase = state.activity[units], state.phase[units]
    scale = bound(scale_by_value, pairing, curve, rule.rate, absolute, activity, phase, change)
    steps = _applying(change, rule, windows, state)

    def learn_if_valued() -> None:
        if scale():
            for step in steps:
                step()

    return [learn_if_valued]


def _curve(rule: Bcm) -> BcmCurve:
    return BcmCurve(rule.theta1, rule.theta2, rule.k1, rule.k2, rule.rho)


@functools.cache
def _pairing(curve: BcmCurve) -> Array:
    return np.array([[bcm(agreement, curve) for agreement in row] for row in AGREEMENT.tolist()])


def _applying(change: Floats, rule: Bcm, windows: list[Window], state: State) -> list[Step]:
    bounds = np.float32(rule.floor), np.float32(rule.ceiling)
    return [
        bound(
            learn_by_phase,
            part,
            state.activity,
            state.phase,
            np.empty_like(part.start),
            change,
            *bounds,
        )
        for part in (window.fan_out for window in windows)
    ]

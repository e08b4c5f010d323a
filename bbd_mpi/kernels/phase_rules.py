"""Plasticity that depends on phase (Seth et al. 2004, eqs. 9–11).

Apart from the two activities, a synapse's change depends only on the two phases. Each rule
therefore fills a 32 × 32 table, and one kernel applies either table.
"""

import math
from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids
from bbd_mpi.kernels.active import list_nonzero
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.simd import BINS

_COSINES = np.cos(2 * np.pi * np.arange(BINS) / BINS)
_SINES = np.sin(2 * np.pi * np.arange(BINS) / BINS)


class Curve(NamedTuple):
    """The parameters of the BCM function."""

    theta1: float
    theta2: float
    k1: float
    k2: float
    rho: float


@kernel
def bcm(x: float, curve: Curve) -> float:
    """Eq. 10: nothing, then depression, then potentiation as `x` grows."""
    if x < curve.theta1:
        return 0.0
    if x < (curve.theta1 + curve.theta2) / 2:
        return curve.k1 * (curve.theta1 - x)
    if x < curve.theta2:
        return curve.k1 * (x - curve.theta2)
    return curve.k2 * math.tanh(curve.rho * (x - curve.theta2)) / curve.rho


@kernel
def scale_by_value(
    pairing: Array,
    curve: Curve,
    rate: float,
    absolute: bool,
    value_activity: Floats,
    value_phase: Bins,
    change: Floats,
) -> bool:
    """Fill `change[source phase, target phase]` by eq. 11, or return False if there is no value.

    `pairing` is the BCM term of each pair of phases. The value's phase is the angle of its area's
    activity-weighted mean.
    """
    total = x = y = 0.0
    for unit in range(value_activity.size):
        total += value_activity[unit]
        x += value_activity[unit] * _COSINES[value_phase[unit]]
        y += value_activity[unit] * _SINES[value_phase[unit]]
    if total == 0:
        return False
    scale = rate * total / value_activity.size
    angle = math.atan2(y, x)
    cosine, sine = math.cos(angle), math.sin(angle)
    for post in range(BINS):
        with_value = bcm((cosine * _COSINES[post] + sine * _SINES[post] + 1) / 2, curve)
        if_both_negative = -with_value if absolute else 1.0
        for pre in range(BINS):
            both_negative = with_value < 0 and pairing[pre, post] < 0
            term = if_both_negative if both_negative else with_value
            change[pre, post] = scale * pairing[pre, post] * term
    return True


@kernel
def learn(
    fan_out: FanOut,
    activity: Floats,
    phase: Bins,
    active: Ids,
    change: Floats,
    floor: np.float32,
    ceiling: np.float32,
) -> None:
    """Add s_pre · s_post · change[p_pre, p_post] to each weight. `active` is room for the rows."""
    start, stop, target, weight, first_source, first_target = fan_out
    pre_rates, pre_phases = activity[first_source:], phase[first_source:]
    for row in active[: list_nonzero(pre_rates, 0, start.size, active, 0)]:
        rate, by_target_phase = pre_rates[row], change[pre_phases[row]]
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            post = np.uint64(first_target + target[synapse])
            step = rate * activity[post] * by_target_phase[phase[post]]
            weight[synapse] = min(max(weight[synapse] + step, floor), ceiling)

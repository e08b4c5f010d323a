"""Plasticity that decays, and the delayed value term (Krichmar and Edelman 2002, Appendix C, D)."""

import numpy as np

from bbd_mpi.arrays import Array, Floats, Spans
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.phase_rules import Curve, bcm

WAS_ACTIVE, DELAY, VALUE = range(3)
"""The entries of a clock. The delay is 0 outside the window that follows an onset."""


@kernel
def advance_value(value_activity: Floats, spread: Array, clock: Array) -> float:
    """Count one cycle on `clock`, and return V(d), or 1 outside the window."""
    total = 0.0
    for activity in value_activity:
        total += activity
    mean = total / value_activity.size
    delay = int(clock[DELAY]) + 1 if 0 < clock[DELAY] < spread.size else 0
    if mean > 0 and not clock[WAS_ACTIVE]:
        delay = 1
    value = 1.0
    if delay:
        value += spread[delay - 1] * (mean + clock[VALUE] * (delay - 1)) / delay
    clock[WAS_ACTIVE], clock[DELAY], clock[VALUE] = mean > 0, delay, value
    return value


@kernel
def decay_weights(runs: Spans, initial: Floats, decay: np.float32, weight: Floats) -> None:
    """Add ε(c(0) − c) to the weights in `runs`. `initial` holds their c(0), end to end."""
    done = np.uint64(0)
    for run in range(len(runs)):
        first, count = np.uint64(runs[run, 0]), np.uint64(runs[run, 1] - runs[run, 0])
        for offset in range(count):
            weight[first + offset] += decay * (initial[done + offset] - weight[first + offset])
        done += count


@kernel
def learn_by_rate(
    first_source: int,
    fan_out: FanOut,
    activity: Floats,
    first_target: int,
    terms: Array,
    curve: Curve,
    rate: float,
    floor: float,
    ceiling: float,
) -> None:
    """Add rate · s_pre · F(s_post) to each weight of one projection.

    The rows of `fan_out` count from the unit `first_source`. `terms` is room for F of each unit
    of the target area.
    """
    first, any_term = np.uint64(first_target), False
    for unit in range(terms.size):
        terms[unit] = rate * bcm(np.float64(activity[first_target + unit]), curve)
        any_term |= terms[unit] != 0
    if not any_term:
        return
    start, stop, target, weight = fan_out
    for row in range(start.size):
        pre = activity[first_source + row]
        if pre != 0:
            for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
                grown = weight[synapse] + pre * terms[target[synapse] - first]
                weight[synapse] = min(max(grown, floor), ceiling)

"""Plasticity that decays, and the delayed value term (Krichmar and Edelman 2002, Appendix C, D)."""

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids, Spans
from bbd_mpi.kernels.active import list_nonzero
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
    fan_out: FanOut,
    activity: Floats,
    first_post: int,
    active: Ids,
    terms: Array,
    curve: Curve,
    rate: float,
    clock: Array,
    floor: float,
    ceiling: float,
) -> None:
    """Add rate · V · s_pre · F(s_post) to each weight, where `clock` holds V.

    `active` is room for the rows, and `terms` for F of each target from the unit `first_post` on.
    """
    start, stop, target, weight, first_source, first_target = fan_out
    pre_rates, post_rates = activity[first_source:], activity[first_post:]
    scale, any_term = rate * clock[VALUE], False
    for unit in range(terms.size):
        terms[unit] = scale * bcm(np.float64(post_rates[unit]), curve)
        any_term |= terms[unit] != 0
    if not any_term:
        return
    shift = first_target - first_post
    for row in active[: list_nonzero(pre_rates, 0, start.size, active, 0)]:
        pre = pre_rates[row]
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            grown = weight[synapse] + pre * terms[np.uint64(target[synapse] + shift)]
            weight[synapse] = min(max(grown, floor), ceiling)

"""The learning rules: each `learn_by_…` kernel changes one projection's weights, in place.

They read the activities that were just delivered, before any unit is updated. Every change is
proportional to the source's activity or trace, so the rows of silent sources are skipped. Each
weight is then kept between `floor` and `ceiling`. `model/rules.py` describes the parameters, and
`engine/rules.py` binds these kernels to a projection.
"""

import math
from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids, Spans
from bbd_mpi.kernels.csr import FanOut
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.rate_units import FAINTEST
from bbd_mpi.kernels.simd import BINS, list_nonzero


class BcmCurve(NamedTuple):
    """The parameters of the Bienenstock–Cooper–Munro (BCM) function."""

    theta1: float
    theta2: float
    k1: float
    k2: float
    rho: float


@kernel
def bcm(x: float, curve: BcmCurve) -> float:
    """Return 0 below θ₁, depression up to θ₂, and potentiation above it (Darwin VIII, eq. 10)."""
    if x < curve.theta1:
        return 0.0
    if x < (curve.theta1 + curve.theta2) / 2:
        return curve.k1 * (curve.theta1 - x)
    if x < curve.theta2:
        return curve.k1 * (x - curve.theta2)
    return curve.k2 * math.tanh(curve.rho * (x - curve.theta2)) / curve.rho


# Darwin VIII's rules depend on phase (eqs. 9–11). Apart from the two activities, a synapse's change
# depends only on the two phases. So each rule fills a 32 × 32 table, and one kernel applies either.

_COSINES = np.cos(2 * np.pi * np.arange(BINS) / BINS)
_SINES = np.sin(2 * np.pi * np.arange(BINS) / BINS)


@kernel
def learn_by_phase(
    fan_out: FanOut,
    activity: Floats,
    phase: Bins,
    active: Ids,
    change: Floats,
    applies: Array,
    floor: np.float32,
    ceiling: np.float32,
) -> None:
    """Add s_pre · s_post · change[p_pre, p_post] to each weight, if `applies[0]`.

    `active` is scratch space.
    """
    if not applies[0]:
        return
    start, stop, target, weight, first_source, first_target = fan_out
    pre_rates, pre_phases = activity[first_source:], phase[first_source:]
    for row in active[: list_nonzero(pre_rates, 0, start.size, active, 0)]:
        rate, by_target_phase = pre_rates[row], change[pre_phases[row]]
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            post = np.uint64(first_target + target[synapse])
            step = rate * activity[post] * by_target_phase[phase[post]]
            weight[synapse] = min(max(weight[synapse] + step, floor), ceiling)


@kernel
def scale_by_value(
    pairing: Array,
    curve: BcmCurve,
    rate: float,
    absolute: bool,
    value_activity: Floats,
    value_phase: Bins,
    change: Floats,
    applies: Array,
) -> None:
    """Fill the table `change` by eq. 11. It `applies` unless the value area is silent.

    change[p_pre, p_post] = rate · V · pairing[p_pre, p_post] · BCM(agreement of p_post with p_V)

    `pairing` is the BCM term of each pair of phases. V is the value area's mean activity, and p_V
    the angle of its activity-weighted mean phase. Two negative terms must not potentiate, so the
    second is then replaced by 1, or by its `absolute` value.
    """
    total = x = y = 0.0
    for unit in range(value_activity.size):
        total += value_activity[unit]
        x += value_activity[unit] * _COSINES[value_phase[unit]]
        y += value_activity[unit] * _SINES[value_phase[unit]]
    applies[0] = total != 0
    if total == 0:
        return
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


# Darwin IX's rule depends on firing rates and on value (eq. 10).


@kernel
def learn_by_value(
    fan_out: FanOut,
    activity: Floats,
    value_activity: Floats,
    curve: BcmCurve,
    rate: float,
    baseline: float,
    floor: float,
    ceiling: float,
) -> None:
    """Add rate · s_pre · BCM(s_post) · (the value area's mean − baseline) to each weight."""
    total = 0.0
    for value in value_activity:
        total += value
    scale = rate * (total / value_activity.size - baseline)
    start, stop, target, weight, first_source, first_target = fan_out
    post, term = 0.0, bcm(0.0, curve)
    for row in range(start.size):
        pre = activity[first_source + row]
        if pre == 0:
            continue
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            own = activity[np.uint64(first_target + target[synapse])]
            if own != post:  # Successive targets often have the same activity, usually 0.
                post = np.float64(own)
                term = bcm(post, curve)
            weight[synapse] = min(max(weight[synapse] + scale * pre * term, floor), ceiling)


# Darwin VII's rules depend on firing rates, and their weights decay (Appendices C and D).

WAS_ACTIVE, DELAY, VALUE = range(3)
"""The entries of a *value clock*, which times the cycles after a value area becomes active.

They are whether the area was active in the last cycle; the delay d since its onset, counted from
1, or 0 when no onset is recent; and the value term V(d).
"""


@kernel
def advance_value(value_activity: Floats, spread: Array, clock: Array) -> float:
    """Advance a value clock by one cycle, and return the value term V(d).

    V(d) = 1 + f(d) · (S + V(d − 1) · (d − 1)) / d, where S is the value area's mean activity, and
    f is `spread`. After the end of `spread`, V is 1 until the next onset.
    """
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
    """Move the weights in `runs` towards their initial values: add decay · (c(0) − c) to each.

    `initial` holds c(0) for one run after the other.
    """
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
    curve: BcmCurve,
    rate: float,
    clock: Array,
    floor: float,
    ceiling: float,
) -> None:
    """Add rate · V · s_pre · BCM(s_post) to each weight, where the value clock holds V.

    `active` and `terms` are scratch space, for the sources and for the targets. The first target is
    the unit `first_post`.
    """
    start, stop, target, weight, first_source, first_target = fan_out
    pre_rates, post_rates = activity[first_source:], activity[first_post:]
    rows = active[: list_nonzero(pre_rates, 0, start.size, active, 0)]
    scale, any_term = rate * clock[VALUE], False
    for unit in range(terms.size if rows.size else 0):
        terms[unit] = scale * bcm(np.float64(post_rates[unit]), curve)
        any_term |= terms[unit] != 0
    if not any_term:
        return
    shift = first_target - first_post
    for row in rows:
        pre = pre_rates[row]
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            grown = weight[synapse] + pre * terms[np.uint64(target[synapse] + shift)]
            weight[synapse] = min(max(grown, floor), ceiling)


# The Segway's rule: an error acts through a delayed eligibility trace (Appendix B).

TRACE_RULE = np.dtype(
    [
        (name, np.float32)
        for name in ("rate", "baseline", "trigger", "decay", "release", "floor", "ceiling")
    ]
)
"""The rule's parameters. The kernels take them as `rules`, an array of one such record."""


@kernel
def update_traces(rules: Array, pre: Floats, ring: Floats, oldest: Array, traces: Floats) -> None:
    """Advance each source's eligibility trace by one cycle (eq. 4).

    A trace takes on the source's activity of one delay ago, if that reaches `trigger` and the trace
    is below `release`. Otherwise it decays. `ring` is a ring buffer of past activities, with a row
    for each cycle of the delay and one more. `oldest[0]` is the row to overwrite next.
    """
    trigger, decay, release = rules[0].trigger, rules[0].decay, rules[0].release
    newest = ring[oldest[0]]
    for source in range(pre.size):
        newest[source] = pre[source]
    oldest[0] = (oldest[0] + 1) % len(ring)
    delayed = ring[oldest[0]]
    for source in range(traces.size):
        trace, rate = traces[source], delayed[source]
        decayed = decay * trace if trace >= FAINTEST else np.float32(0)
        traces[source] = rate if rate >= trigger and trace < release else decayed


@kernel
def learn_by_error(
    rules: Array,
    fan_out: FanOut,
    first_post: int,
    traces: Floats,
    post: Floats,
    error: Floats,
    steps: Floats,
) -> None:
    """Add rate · s_post · trace · (the target's error − baseline) to each weight (eq. 3).

    `post`, `error` and the scratch array `steps` have an entry for each target, starting with the
    unit `first_post`.
    """
    floor, ceiling = rules[0].floor, rules[0].ceiling
    for unit in range(steps.size):
        steps[unit] = rules[0].rate * post[unit] * (error[unit] - rules[0].baseline)
    start, stop, target, weight, _, first_target = fan_out
    shift = first_target - first_post
    for row in range(start.size):
        trace, first, last = traces[row], start[row], stop[row]
        if trace == 0 or first == last:
            continue
        targets, weights = target[first:last], weight[first:last]
        if targets[-1] - targets[0] + 1 == targets.size:
            # A row's targets ascend, so these are consecutive, and the loop can be vectorised.
            own = steps[targets[0] + shift :]
            for index in range(weights.size):
                weights[index] = min(max(weights[index] + trace * own[index], floor), ceiling)
        else:
            for index in range(weights.size):
                step = steps[np.uint64(targets[index] + shift)]
                weights[index] = min(max(weights[index] + trace * step, floor), ceiling)


# Normalisation. The arrays have an entry for each target, starting with the unit `first_post`.


@kernel
def add_up_weights(fan_out: FanOut, first_post: int, squared: bool, sums: Array) -> None:
    """Add each weight, or its square, to its target's sum, in the order of the sources."""
    start, stop, target, weight, _, first_target = fan_out
    for row in range(start.size):
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            own = np.float64(weight[synapse])
            sums[np.uint64(target[synapse] + first_target - first_post)] += (
                own * own if squared else own
            )


@kernel
def turn_into_factors(sums: Array, squared: bool, total: float, factors: Array) -> None:
    """Find what scales each target's weights to the total, keeping their signs. Clear the sums.

    Weights whose sum or length is 0 cannot be scaled, and stay as they are.
    """
    for unit in range(sums.size):
        size = math.sqrt(sums[unit]) if squared else abs(sums[unit])
        factors[unit], sums[unit] = total / size if size > 0 else 1.0, 0.0


@kernel
def scale_weights(fan_out: FanOut, first_post: int, factors: Array) -> None:
    start, stop, target, weight, _, first_target = fan_out
    for row in range(start.size):
        for synapse in range(np.uint64(start[row]), np.uint64(stop[row])):
            weight[synapse] *= factors[np.uint64(target[synapse] + first_target - first_post)]

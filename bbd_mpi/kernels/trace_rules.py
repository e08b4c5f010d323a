"""The delayed eligibility trace, and the rule that an error drives through it.

Equations are those of McKinstry et al. 2008, Appendix B.
"""

import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.rate_units import FAINTEST

TRACE_RULE = np.dtype(
    [
        (name, np.float32)
        for name in ("rate", "baseline", "trigger", "decay", "release", "floor", "ceiling")
    ]
)


@kernel
def update_traces(rules: Array, pre: Floats, ring: Floats, oldest: Array, traces: Floats) -> None:
    """Eq. 4: take up strong activity of one delay ago, unless the last trace still stands.

    `ring` has a row for each cycle of the delay, and one more. `rules` is one `TRACE_RULE`.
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
    """Eq. 3: add rate · s_post · trace · (error − baseline) to each weight of one projection.

    `post`, `error` and the scratch array `steps` count from the unit `first_post`.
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

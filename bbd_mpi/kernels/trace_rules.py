"""The delayed eligibility trace, and the rule that an error signal drives through it.

Equations are those of Appendix B of the Segway's paper of 2008.
"""

import numpy as np

from bbd_mpi.arrays import Floats
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.rate_units import FAINTEST


@kernel
def update_traces(
    delayed: Floats, trigger: np.float32, release: np.float32, decay: np.float32, traces: Floats
) -> None:
    """Eq. 4: take up strong activity of one delay ago, unless the last trace still stands."""
    for source in range(traces.size):
        trace, rate = traces[source], delayed[source]
        decayed = decay * trace if trace >= FAINTEST else np.float32(0)
        traces[source] = rate if rate >= trigger and trace < release else decayed


@kernel
def learn_by_error(
    fan_out: FanOut, traces: Floats, steps: Floats, floor: np.float32, ceiling: np.float32
) -> None:
    """Eq. 3: add trace · step to each weight. A unit's step is η · s · (IO − baseline).

    `traces` is indexed like the rows of `fan_out`, and `steps` by unit id.
    """
    start, stop, target, weight = fan_out
    for row in range(start.size):
        trace, first, last = traces[row], start[row], stop[row]
        if trace == 0 or first == last:
            continue
        targets, weights = target[first:last], weight[first:last]
        if targets[-1] - targets[0] + 1 == targets.size:
            # A row's targets ascend, so these are consecutive, and the loop can be vectorised.
            own = steps[targets[0] :]
            for index in range(weights.size):
                weights[index] = min(max(weights[index] + trace * own[index], floor), ceiling)
        else:
            for index in range(weights.size):
                step = steps[targets[index]]
                weights[index] = min(max(weights[index] + trace * step, floor), ceiling)

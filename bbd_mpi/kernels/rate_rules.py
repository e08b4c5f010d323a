"""Plasticity that depends on firing rates and value (Seth et al. 2004, Darwin IX, eq. 10)."""

import numpy as np

from bbd_mpi.arrays import Floats
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.phase_rules import Curve, bcm


@kernel
def learn_by_value(
    fan_out: FanOut,
    activity: Floats,
    value_activity: Floats,
    curve: Curve,
    rate: float,
    baseline: float,
    floor: float,
    ceiling: float,
) -> None:
    """Add rate · s_pre · BCM(s_post) · (mean value − baseline) to each weight."""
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
            if own != post:
                post = np.float64(own)
                term = bcm(post, curve)
            weight[synapse] = min(max(weight[synapse] + scale * pre * term, floor), ceiling)

"""Push each active unit's output along its synapses.

`active` is sorted, which fixes the order of every sum whatever the partition.
"""

from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Bins, Floats, Ids, Spans
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.lanes import BINS, load, lowest_bit, mask_nonzero, without_lowest_bit


class FanOut(NamedTuple):
    """Synapses filed by source: those of unit j lie from `start[j]` up to `stop[j]`."""

    start: Ids
    stop: Ids
    target: Ids
    weight: Floats


@kernel
def find_active(activity: Floats, spans: Spans, active: Ids) -> int:
    """List the units in `spans` whose activity is not 0, and return how many there are."""
    count = 0
    for span in range(len(spans)):
        first, stop = np.int64(spans[span, 0]), np.int64(spans[span, 1])
        tail = stop - (stop - first) % BINS
        for block in range(first, tail, BINS):
            mask = mask_nonzero(load(activity, block))
            while mask:
                active[np.uint64(count)] = block + lowest_bit(mask)
                count += 1
                mask = without_lowest_bit(mask)
        for unit in range(tail, stop):
            if activity[unit] != 0:
                active[count] = unit
                count += 1
    return count


@kernel
def deliver_sums(active: Ids, activity: Floats, fan_out: FanOut, sums: Floats) -> None:
    """Add c·s to each target's sum (Seth et al. 2004, eq. 5)."""
    start, stop, target, weight = fan_out
    for source in active:
        rate = activity[source]
        for synapse in range(np.uint64(start[source]), np.uint64(stop[source])):
            sums[target[synapse]] += weight[synapse] * rate


@kernel
def deliver_excitation(active: Ids, activity: Floats, fan_out: FanOut, sums: Floats) -> None:
    """Add c·s to each target's sum where c is positive: a bound on the input at any phase."""
    start, stop, target, weight = fan_out
    for source in active:
        rate = activity[source]
        for synapse in range(np.uint64(start[source]), np.uint64(stop[source])):
            sums[target[synapse]] += max(weight[synapse], np.float32(0)) * rate


@kernel
def deliver_phases(
    active: Ids, activity: Floats, phase: Bins, fan_out: FanOut, seat: Ids, inbox: Floats
) -> None:
    """Add c·s to each target's histogram, in the bin of the source's phase (eqs. 1 and 3).

    Unit i's histogram starts at `inbox[seat[i]]`.
    """
    start, stop, target, weight = fan_out
    for source in active:
        rate = activity[source]
        at_phase = inbox[phase[source] :]
        for synapse in range(np.uint64(start[source]), np.uint64(stop[source])):
            at_phase[seat[target[synapse]]] += weight[synapse] * rate

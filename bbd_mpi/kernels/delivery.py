"""Push each active unit's output along its synapses.

Sources take their turns in the order of their ids, which fixes the order of every sum whatever
the partition.
"""

from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Bins, Floats, Ids, Spans
from bbd_mpi.kernels.active import list_nonzero
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.scatter import Store, add_batches, add_runs, add_seated_runs, fetch
from bbd_mpi.kernels.simd import ROW

BUNDLE = np.dtype(
    [(name, np.int64) for name in ("first", "stop", "starts", "stops", "more", "form")]
)
"""The rows of the sources from `first` up to `stop`.

Source j's row lies from `rows[starts + j]` up to `rows[stops + j]`.
"""
PLAIN, BATCHED, DENSE = range(3)
"""How a bundle is added: one synapse at a time, in batches, or in runs of `rows[more + j]`."""


class FanOut(NamedTuple):
    """One projection's part of a store. Unit `first_source` + j has `start[j]` up to `stop[j]`."""

    start: Ids
    stop: Ids
    target: Array
    weight: Floats
    first_source: int
    first_target: int
    """The unit that `target` counts from."""


@kernel
def find_active(activity: Floats, spans: Spans, active: Ids) -> int:
    """List the units in `spans` whose activity is not 0, and return how many there are."""
    count = 0
    for span in range(len(spans)):
        count = list_nonzero(activity, spans[span, 0], spans[span, 1], active, count)
    return count


@inlined
def _entry(synapses: Store, offset: int, source: Any) -> Any:
    return signed(synapses.rows[unsigned(offset + source)])


@inlined
def _two_ahead(sources: Ids, turn: int) -> Any:
    return sources[unsigned(min(turn + 2, sources.size - 1))]


@kernel
def deliver_sums(
    bundles: Array, synapses: Store, activity: Floats, active: Ids, sums: Floats
) -> None:
    """Make each target's sum that of c·s (Seth et al. 2004, eq. 5). `active` is room for a list."""
    for unit in range(sums.size):
        sums[unit] = 0
    _, target, weight = synapses
    for bundle in bundles:
        starts, stops, form = bundle.starts, bundle.stops, bundle.form
        sources = active[: list_nonzero(activity, bundle.first, bundle.stop, active, 0)]
        if form == PLAIN:
            for source in sources:
                start, stop = _entry(synapses, starts, source), _entry(synapses, stops, source)
                rate = activity[source]
                for synapse in range(unsigned(start), unsigned(stop)):
                    sums[target[synapse]] += weight[synapse] * rate
            continue
        for turn, source in enumerate(sources):
            fetch(synapses, _entry(synapses, starts, _two_ahead(sources, turn)))
            start, stop = _entry(synapses, starts, source), _entry(synapses, stops, source)
            if form == BATCHED:
                add_batches(synapses, start, stop, activity[source], None, sums, 0)
            else:
                run = _entry(synapses, bundle.more, source)
                add_runs(synapses, start, stop, run, activity[source], sums)


@kernel
def deliver_phases(
    bundles: Array,
    synapses: Store,
    activity: Floats,
    phase: Bins,
    active: Ids,
    seat: Ids,
    inbox: Floats,
) -> None:
    """Add c·s to each target's histogram, in the bin of the source's phase (eqs. 1 and 3).

    Target i's bin p is `inbox[seat[i] + p * ROW]`. All targets of a dense bundle must be awake.
    """
    _, target, weight = synapses
    listed, sources = (0, 0), active[:0]
    for bundle in bundles:
        starts, stops, form = bundle.starts, bundle.stops, bundle.form
        if listed != (bundle.first, bundle.stop):
            listed = bundle.first, bundle.stop
            sources = active[: list_nonzero(activity, bundle.first, bundle.stop, active, 0)]
        for turn, source in enumerate(sources):
            fetch(synapses, _entry(synapses, starts, _two_ahead(sources, turn)))
            start, stop = _entry(synapses, starts, source), _entry(synapses, stops, source)
            rate, in_bin = activity[source], signed(phase[source]) * ROW
            if form == BATCHED:
                add_batches(synapses, start, stop, rate, seat, inbox, in_bin)
            elif form == DENSE:
                run = _entry(synapses, bundle.more, source)
                add_seated_runs(synapses, start, stop, run, rate, seat, inbox, in_bin)
            else:
                for synapse in range(unsigned(start), unsigned(stop)):
                    inbox[unsigned(in_bin + seat[target[synapse]])] += weight[synapse] * rate

"""Deliver each active unit's output along its synapses: the first and costliest part of a cycle.

Each synapse adds c·s, its weight times its source's activity, to its target's input. Only the rows
of active sources are read. They are taken in the order of the sources' ids, so each target's sum is
formed in the same order on any number of ranks, and rounds to the same bits.

The kernels come first, and then their inner loops, one for each form of bundle in `csr`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from bbd_mpi.arrays import Array, Bins, Floats, Ids
from bbd_mpi.kernels.csr import BLOCKED, DENSE, CsrArrays
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.simd import (
    BINS,
    LANES,
    WORD,
    keep_lanes,
    list_nonzero,
    load,
    load_lanes,
    operation,
    prefetch,
    store,
)

AHEAD = 4
"""A row is prefetched this many rows before it is needed."""
_ZERO = np.float32(0)


class ActiveUnits(NamedTuple):
    """The active ones among all the units that a rank's synapses come from.

    The *edges* are the ids at which any bundle's sources begin or end, in ascending order.
    """

    ids: Ids
    before: Array
    """For each edge, how many of `ids` lie before it."""
    reaching: Ids
    """Scratch space for those sources of one bundle whose rows are not empty."""


@kernel
def list_active(activity: Floats, edges: Array, is_read: Array, active: ActiveUnits) -> None:
    """Fill `active`. The units between two edges are left out unless they are read."""
    count = 0
    for edge in range(is_read.size):
        if is_read[edge]:
            count = list_nonzero(activity, edges[edge], edges[edge + 1], active.ids, count)
        active.before[edge + 1] = count


@kernel
def deliver_sums(
    bundles: Array, synapses: CsrArrays, activity: Floats, active: ActiveUnits, sums: Floats
) -> None:
    """Set each target's entry of `sums` to Σ c·s over these bundles (Darwin VIII, eq. 5).

    The memory after `sums` must reach to any target in `synapses`, since 0 may be added there.
    """
    for unit in range(sums.size):
        sums[unit] = 0
    for bundle in bundles:
        sources = active.ids[active.before[bundle.first_edge] : active.before[bundle.stop_edge]]
        if bundle.form == DENSE:
            _add_matrix(bundle, synapses.weight, sources, activity, sums)
        else:
            _add_rows(bundle, synapses, sources, active.reaching, activity, None, None, sums)


@kernel
def add_sums(part: Floats, sums: Floats) -> None:
    """Add the input from a projection that was delivered apart to that from the others."""
    for unit in range(sums.size):
        sums[unit] += part[unit]


@kernel
def deliver_phases(
    bundles: Array,
    synapses: CsrArrays,
    activity: Floats,
    phase: Bins,
    active: ActiveUnits,
    candidates: Array,
    slot: Ids,
    histograms: Floats,
) -> None:
    """Add c·s to each target's histogram, in the bin of the source's phase (eqs. 1 and 3).

    Target i's bin p is `histograms[slot[i] + p * LANES]`; `phase_units` assigns the slots. The
    targets of a bundle that is not sparse must have theirs in whole groups of eight. The last
    entry of `candidates` is how many units have one.
    """
    if not candidates[-1]:
        return
    for bundle in bundles:
        sources = active.ids[active.before[bundle.first_edge] : active.before[bundle.stop_edge]]
        if bundle.form != DENSE:
            _add_rows(bundle, synapses, sources, active.reaching, activity, phase, slot, histograms)
            continue
        for source in sources:
            row = bundle.weights + (source - bundle.first) * bundle.targets
            rate, in_bin = activity[source], signed(phase[source]) * LANES
            for done in range(0, bundle.targets, LANES):
                amounts = load_lanes(synapses.weight, row + done) * rate
                place = in_bin + slot[unsigned(bundle.first_target + done)]
                _add_lanes(histograms, place, keep_lanes(amounts, 0, bundle.targets - done))


@inlined
def _add_rows(
    bundle: Any,
    synapses: CsrArrays,
    sources: Ids,
    reaching: Ids,
    activity: Floats,
    phase: Any,
    slot: Any,
    sums: Floats,
) -> None:
    """Add sparse or blocked rows to histograms, or if `phase` and `slot` are None, to sums."""
    rows, target, weight = synapses
    starts, stops, weights = bundle.starts, bundle.stops, bundle.weights
    is_blocked = bundle.form == BLOCKED
    # In a large brain most rows are empty. Without a branch, many are looked up at once.
    count = 0
    for source in sources:
        reaching[unsigned(count)] = source
        count += _at(rows, starts + source) != _at(rows, stops + source)
    for turn in range(count):
        source, later = reaching[unsigned(turn)], reaching[unsigned(min(turn + AHEAD, count - 1))]
        start, stop = _at(rows, starts + source), _at(rows, stops + source)
        rate, ahead = activity[source], _at(rows, starts + later)
        in_bin = 0 if phase is None else signed(phase[source]) * LANES
        prefetch(target, ahead)
        if is_blocked:
            prefetch(weight, weights + ahead * LANES)
            for block in range(start, stop):
                amounts = load_lanes(weight, weights + block * LANES) * rate
                _add_lanes(sums, in_bin + _slot_of(slot, _at(target, block)), amounts)
            continue
        prefetch(weight, ahead)
        prefetch(weight, ahead + 16)
        if stop - start == 1:
            place = unsigned(in_bin + _slot_of(slot, _at(target, start)))
            sums[place] += weight[unsigned(start)] * rate
            continue
        while start + LANES < stop:
            _scatter_add(sums, in_bin, slot, target, start, load_lanes(weight, start) * rate)
            start += LANES
        # The last batch may reach into the next row, whose synapses add 0.
        last = keep_lanes(load_lanes(weight, start) * rate, 0, stop - start)
        _scatter_add(sums, in_bin, slot, target, start, last)


@inlined
def _at(values: Array, index: int) -> Any:
    return signed(values[unsigned(index)])


@operation(types.int64)
def _slot_of(builder: Any, slot: Any, target: Any) -> Any:
    """Return `slot[target]`, or the target itself if `slot` is None."""
    if slot is None:
        return target
    return builder.zext(builder.load(builder.gep(slot, [target])), target.type)


@operation(types.void)
def _scatter_add(
    builder: Any, sums: Any, offset: Any, slot: Any, ids: Any, start: Any, amounts: Any
) -> None:
    """Add lane k of `amounts` to `sums[offset + slot[ids[start + k]]]`, or without a `slot`.

    All their addresses are found before any sum is written. Otherwise each look-up would wait
    until the processor knew that the last write had not changed it.
    """
    base, places = builder.gep(sums, [offset]), []
    indices = [builder.add(start, start.type(lane)) for lane in range(LANES)]
    for index in indices:
        place = builder.zext(builder.load(builder.gep(ids, [index])), start.type)
        if slot is not None:
            place = builder.zext(builder.load(builder.gep(slot, [place])), start.type)
        places.append(builder.gep(base, [place]))
    for lane, place in enumerate(places):
        amount = builder.extract_element(amounts, WORD(lane))
        builder.store(builder.fadd(builder.load(place), amount), place)


@inlined
def _add_lanes(sums: Floats, place: int, amounts: Any) -> None:
    store(sums, place, load_lanes(sums, place) + amounts)


@inlined
def _add_matrix(bundle: Any, weight: Floats, sources: Ids, activity: Floats, sums: Floats) -> None:
    """Add the dense rows of these sources, four at a time, which saves loads and stores of sums."""
    first, length = bundle.first_target, bundle.targets
    whole = length // BINS * BINS
    for turn in range(0, sources.size, 4):
        rows = (
            _dense_row(bundle, sources, turn, activity),
            _dense_row(bundle, sources, turn + 1, activity),
            _dense_row(bundle, sources, turn + 2, activity),
            _dense_row(bundle, sources, turn + 3, activity),
        )
        for done in range(0, whole, BINS):
            total = load(sums, first + done)
            for start, rate in rows:
                total = total + load(weight, start + done) * rate
            store(sums, first + done, total)
        for done in range(whole, length, LANES):
            for start, rate in rows:
                amounts = load_lanes(weight, start + done) * rate
                _add_lanes(sums, first + done, keep_lanes(amounts, 0, length - done))


@inlined
def _dense_row(bundle: Any, sources: Ids, turn: int, activity: Floats) -> tuple[int, Any]:
    """Return where a source's weights start, and its activity, which is 0 after the last source."""
    source = sources[unsigned(min(turn, sources.size - 1))]
    rate = activity[source] if turn < sources.size else _ZERO
    return bundle.weights + (source - bundle.first) * bundle.targets, rate

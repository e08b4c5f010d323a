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
    LANES,
    WORD,
    keep_lanes,
    list_nonzero,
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
    rates: Floats
    phases: Bins
    """Copies of their state, so that delivery reads nothing else, and nothing far apart."""
    before: Array
    """For each edge, how many of `ids` lie before it."""
    reaching: Ids
    """Scratch space: the places in this list of the sources whose row in a bundle is not empty."""


@kernel
def list_active(
    activity: Floats, phase: Bins, edges: Array, is_read: Array, active: ActiveUnits
) -> None:
    """Fill `active`. The units between two edges are left out unless they are read."""
    ids, count = active.ids, 0
    for edge in range(is_read.size):
        if is_read[edge]:
            before, count = count, list_nonzero(activity, edges[edge], edges[edge + 1], ids, count)
            for place in range(unsigned(before), unsigned(count)):
                active.rates[place], active.phases[place] = activity[ids[place]], phase[ids[place]]
        active.before[edge + 1] = count


@kernel
def deliver_sums(bundles: Array, synapses: CsrArrays, active: ActiveUnits, sums: Floats) -> None:
    """Set each target's entry of `sums` to Σ c·s over these bundles (Darwin VIII, eq. 5).

    The memory after `sums` must reach to any target in `synapses`, since 0 may be added there.
    """
    for unit in range(sums.size):
        sums[unit] = 0
    for bundle in bundles:
        if bundle.form == DENSE:
            _add_matrix(bundle, synapses.weight, active, sums)
        else:
            _add_rows(bundle, synapses, active, None, sums)


@kernel
def add_sums(part: Floats, sums: Floats) -> None:
    """Add the input from a projection that was delivered apart to that from the others."""
    for unit in range(sums.size):
        sums[unit] += part[unit]


@kernel
def deliver_phases(
    bundles: Array,
    synapses: CsrArrays,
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
        if bundle.form != DENSE:
            _add_rows(bundle, synapses, active, slot, histograms)
            continue
        for source in range(active.before[bundle.first_edge], active.before[bundle.stop_edge]):
            row, rate = _dense_row(bundle, active, source)
            in_bin = _at(active.phases, source) * LANES
            for done in range(0, bundle.targets, LANES):
                amounts = load_lanes(synapses.weight, row + done) * rate
                place = in_bin + slot[unsigned(bundle.first_target + done)]
                _add_lanes(histograms, place, keep_lanes(amounts, 0, bundle.targets - done))


@inlined
def _add_rows(
    bundle: Any, synapses: CsrArrays, active: ActiveUnits, slot: Any, sums: Floats
) -> None:
    """Add sparse or blocked rows to histograms, or if `slot` is None, to plain sums."""
    (rows, target, weight), (ids, rates, phases, before, reaching) = synapses, active
    starts, stops, weights = bundle.starts, bundle.stops, bundle.weights
    is_blocked, is_gappy = bundle.form == BLOCKED, bundle.gappy
    first, count = before[bundle.first_edge], before[bundle.stop_edge] - before[bundle.first_edge]
    if is_gappy:  # Leave out the empty rows first. Without a branch, many are looked up at once.
        places, count = range(first, first + count), 0
        for place in places:
            reaching[unsigned(count)], source = place, _at(ids, place)
            count += _at(rows, starts + source) != _at(rows, stops + source)
    for turn in range(count):
        later = min(turn + AHEAD, count - 1)
        if not is_gappy:
            prefetch(rows, starts + _at(ids, first + min(turn + 3 * AHEAD, count - 1)))
        now = _at(reaching, turn) if is_gappy else first + turn
        later = _at(reaching, later) if is_gappy else first + later
        start, stop = _at(rows, starts + _at(ids, now)), _at(rows, stops + _at(ids, now))
        rate, ahead = rates[unsigned(now)], _at(rows, starts + _at(ids, later))
        in_bin = 0 if slot is None else _at(phases, now) * LANES
        prefetch(target, ahead)
        if is_blocked:
            prefetch(weight, weights + ahead * LANES)
            for block in range(start, stop):
                amounts = load_lanes(weight, weights + block * LANES) * rate
                _add_lanes(sums, in_bin + _slot_of(slot, _at(target, block)), amounts)
            continue
        prefetch(weight, ahead)
        prefetch(weight, ahead + 16)
        prefetch(target, ahead + 32)
        prefetch(weight, ahead + 32)
        if stop - start <= 1:
            if start < stop:
                own = unsigned(in_bin + _slot_of(slot, _at(target, start)))
                sums[own] += weight[unsigned(start)] * rate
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
def _add_matrix(bundle: Any, weight: Floats, active: ActiveUnits, sums: Floats) -> None:
    """Add dense rows, eight at a time. Memory is read faster in several streams than in one."""
    first, length = bundle.first_target, bundle.targets
    whole = length // LANES * LANES
    for source in range(active.before[bundle.first_edge], active.before[bundle.stop_edge], 8):
        rows = _four_rows(bundle, active, source) + _four_rows(bundle, active, source + 4)
        for done in range(0, whole, LANES):
            total = load_lanes(sums, first + done)
            for start, rate in rows:
                total = total + load_lanes(weight, start + done) * rate
            store(sums, first + done, total)
        if whole < length:
            for start, rate in rows:
                amounts = load_lanes(weight, start + whole) * rate
                _add_lanes(sums, first + whole, keep_lanes(amounts, 0, length - whole))


@inlined
def _four_rows(bundle: Any, active: ActiveUnits, place: int) -> tuple[tuple[int, Any], ...]:
    return (
        _dense_row(bundle, active, place),
        _dense_row(bundle, active, place + 1),
        _dense_row(bundle, active, place + 2),
        _dense_row(bundle, active, place + 3),
    )


@inlined
def _dense_row(bundle: Any, active: ActiveUnits, place: int) -> tuple[int, Any]:
    """Return where an active source's weights start, and its rate, which is 0 after the last."""
    last = active.before[bundle.stop_edge] - 1
    rate = active.rates[unsigned(place)] if place <= last else _ZERO
    return bundle.weights + (
        _at(active.ids, min(place, last)) - bundle.first
    ) * bundle.targets, rate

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
from bbd_mpi.kernels.csr import BLOCKED, DENSE, MASK_BITS, MASKED, CsrArrays
from bbd_mpi.kernels.jit import inlined, kernel, signed, unsigned
from bbd_mpi.kernels.simd import (
    LANES,
    WIDE,
    WORD,
    add_where_set,
    keep_lanes,
    list_nonzero,
    load_lanes,
    load_wide,
    loader,
    opaque,
    operation,
    prefetch,
    store,
    vector_at,
)

LINES_AHEAD = 48
"""Rows are prefetched so early that about this many cache lines of weights are on their way."""
ROW = np.dtype([(name, np.uint32) for name in ("start", "stop", "place")], align=True)
"""Where a source's synapses start and stop, and its place among the active units."""
_load_sums = loader(MASK_BITS)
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
    rows: Array
    """Scratch space, for a `ROW` of each active source of one bundle."""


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

    The memory after `sums` must reach to any target in `synapses`, and `MASK_BITS` beyond its own
    units, since 0 may be added there.
    """
    for unit in range(sums.size):
        sums[unit] = 0
    for bundle in bundles:
        if bundle.form == DENSE:
            _add_matrix(bundle, synapses.weight, active, sums)
        elif bundle.form == MASKED:
            _add_masks(bundle, synapses.weight, active, sums)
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
    count = _list_rows(bundle, synapses.rows, active)
    if bundle.form == BLOCKED:
        _add_blocks(bundle, count, synapses, active, slot, sums)
    elif bundle.length > 1:
        _add_sparse_rows(bundle, count, synapses, active, slot, sums)
    else:  # Each row is one synapse, as in a projection from one unit to one.
        for row in active.rows[:count]:
            in_bin = 0 if slot is None else signed(active.phases[row.place]) * LANES
            own = unsigned(in_bin + _slot_of(slot, _at(synapses.target, row.start)))
            sums[own] += synapses.weight[row.start] * active.rates[row.place]


@inlined
def _add_sparse_rows(
    bundle: Any, count: int, synapses: CsrArrays, active: ActiveUnits, slot: Any, sums: Floats
) -> None:
    (_, target, weight), (span, distance) = synapses, _prefetching(bundle)
    for turn in range(count):
        row = active.rows[unsigned(turn)]
        start, stop, rate = signed(row.start), signed(row.stop), active.rates[row.place]
        in_bin = 0 if slot is None else signed(active.phases[row.place]) * LANES
        ahead = signed(active.rows[unsigned(min(turn + distance, count - 1))].start)
        end = ahead + span
        while ahead < end:
            prefetch(target, ahead)
            prefetch(weight, ahead)
            prefetch(weight, ahead + WIDE)
            ahead = opaque(ahead + 2 * WIDE)
        if stop - start == 1:
            own = unsigned(in_bin + _slot_of(slot, _at(target, start)))
            sums[own] += weight[unsigned(start)] * rate
            continue
        while start + LANES < stop:
            _scatter_add(sums, in_bin, slot, target, start, load_lanes(weight, start) * rate)
            start = opaque(start + LANES)
        # The last batch may reach into the next row, whose synapses add 0.
        last = keep_lanes(load_lanes(weight, start) * rate, 0, stop - start)
        _scatter_add(sums, in_bin, slot, target, start, last)


@inlined
def _add_blocks(
    bundle: Any, count: int, synapses: CsrArrays, active: ActiveUnits, slot: Any, sums: Floats
) -> None:
    (_, target, weight), (span, distance), weights = synapses, _prefetching(bundle), bundle.weights
    for turn in range(count):
        row = active.rows[unsigned(turn)]
        block, stop, rate = signed(row.start), signed(row.stop), active.rates[row.place]
        in_bin = 0 if slot is None else signed(active.phases[row.place]) * LANES
        later = signed(active.rows[unsigned(min(turn + distance, count - 1))].start)
        prefetch(target, later)
        ahead = weights + later * LANES
        end = ahead + span
        while ahead < end:
            prefetch(weight, ahead)
            prefetch(weight, ahead + WIDE)
            ahead = opaque(ahead + 2 * WIDE)
        while block < stop:
            amounts = load_lanes(weight, weights + block * LANES) * rate
            _add_lanes(sums, in_bin + _slot_of(slot, _at(target, block)), amounts)
            block = opaque(block + 1)


@inlined
def _prefetching(bundle: Any) -> tuple[int, int]:
    """Return how many weights of a row to prefetch, and how many rows before it is needed."""
    span = 2 * bundle.length  # Few rows are longer.
    return span, LINES_AHEAD * WIDE // (span + WIDE) + 1


@inlined
def _list_rows(bundle: Any, rows: Ids, active: ActiveUnits) -> int:
    """List the active sources' rows in `active.rows`, but for the empty ones. Return how many.

    The loop has no branch to mispredict, so the processor looks many of them up at once.
    """
    starts, stops, ids, count = bundle.starts, bundle.stops, active.ids, 0
    end = _at(active.before, bundle.stop_edge)
    for place in range(_at(active.before, bundle.first_edge), end):
        prefetch(rows, starts + _at(ids, min(place + LINES_AHEAD, end - 1)))
        start, stop = _at(rows, starts + _at(ids, place)), _at(rows, stops + _at(ids, place))
        row = active.rows[unsigned(count)]
        row.start, row.stop, row.place = start, stop, place
        count += start != stop
    return count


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
    base, places, long = builder.gep(sums, [offset]), [], start.type
    bits = builder.load(ids).type.width
    words = vector_at(builder, ids, start, long)
    for lane in range(LANES):
        word, shift = divmod(lane * bits, long.width)
        if not shift:  # Several ids are read at once, as the processor can load only so often.
            several = builder.load(builder.gep(words, [WORD(word)]), align=2)
        place = builder.and_(builder.lshr(several, long(shift)), long(2**bits - 1))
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
    whole = length // WIDE * WIDE
    for source in range(active.before[bundle.first_edge], active.before[bundle.stop_edge], 8):
        rows = _four_rows(bundle, active, source) + _four_rows(bundle, active, source + 4)
        for done in range(0, whole, WIDE):
            total = load_wide(sums, first + done)
            for start, rate in rows:
                total = total + load_wide(weight, start + done) * rate
            store(sums, first + done, total)
        if whole < length:
            total = load_wide(sums, first + whole)
            for start, rate in rows:
                amounts = load_wide(weight, start + whole) * rate
                total = total + keep_lanes(amounts, 0, length - whole)
            store(sums, first + whole, total)


@inlined
def _add_masks(bundle: Any, weight: Floats, active: ActiveUnits, sums: Floats) -> None:
    """Add masked rows, to `MASK_BITS` targets at a time, whose sums stay in registers meanwhile."""
    first, stop = _at(active.before, bundle.first_edge), _at(active.before, bundle.stop_edge)
    common, ids, rates = weight[unsigned(bundle.weights)], active.ids, active.rates
    bits = -(-bundle.targets // MASK_BITS) * MASK_BITS  # In each row.
    for done in range(0, bits if first < stop else 0, MASK_BITS):
        masks = bundle.weights + WIDE + (done - bundle.first * bits) // 32
        total = _load_sums(sums, bundle.first_target + done)
        for place in range(unsigned(first), unsigned(stop)):
            row = masks + _at(ids, place) * (bits // 32)
            total = add_where_set(total, common * rates[place], weight, row)
        store(sums, bundle.first_target + done, total)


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

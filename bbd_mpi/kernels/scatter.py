"""Add one source's row of synapses to its targets' sums: the innermost loops of a cycle."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from bbd_mpi.arrays import Array, Floats, Ids
from bbd_mpi.kernels.jit import inlined, signed, unsigned
from bbd_mpi.kernels.simd import (
    BINS,
    ROW,
    TABLE,
    WORD,
    load,
    load_row,
    loader,
    only,
    operation,
    store,
    vector_at,
)

BATCH = 4
SPARE = 2 * ROW
"""Loops read and write whole vectors, so synapses and sums need this much room at their ends."""

_load_batch = loader(BATCH)


class Store(NamedTuple):
    """Synapses in rows, one for each source in each bundle. `rows` holds their bounds."""

    rows: Ids
    target: Array
    weight: Floats


@operation(types.void)
def _add_at(
    builder: Any, sums: Any, offset: Any, seat: Any, ids: Any, start: Any, amounts: Any
) -> None:
    """Add lane k of `amounts` to `sums[offset + seat[ids[start + k]]]`. `seat` may be None.

    All are read before any is written. Where lanes share a place, only the first one counts.
    """
    count, kind = amounts.type.count, builder.load(ids).type
    # One load for all the ids. Numba runs on little-endian processors only.
    packed = builder.load(vector_at(builder, ids, start, ir.IntType(count * kind.width)), align=1)
    base, places, before = builder.gep(sums, [offset]), [], amounts
    for lane in range(count):
        place = builder.trunc(builder.lshr(packed, packed.type(lane * kind.width)), kind)
        if seat is not None:
            place = builder.load(builder.gep(seat, [builder.zext(place, start.type)]))
        places.append(builder.gep(base, [builder.zext(place, start.type)]))
        before = builder.insert_element(before, builder.load(places[-1]), WORD(lane))
    after = builder.fadd(before, amounts)
    for lane in reversed(range(count)):
        builder.store(builder.extract_element(after, WORD(lane)), places[lane])


@operation(types.void)
def prefetch(builder: Any, data: Any, index: Any) -> None:
    """Start to bring an entry into the cache. The index may lie outside the array."""
    address = vector_at(builder, data, index, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, WORD, WORD, WORD])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    builder.call(function, [address, WORD(0), WORD(3), WORD(1)])


@inlined
def fetch(synapses: Store, start: int) -> None:
    """Start to bring the 64 synapses from `start` on into the cache."""
    for ahead in (0, 32):
        prefetch(synapses.target, start + ahead)
        prefetch(synapses.weight, start + ahead)
        prefetch(synapses.weight, start + ahead + 16)


@inlined
def add_batches(
    synapses: Store, start: int, stop: int, rate: Any, seat: Any, sums: Floats, offset: int
) -> None:
    """Add a row in which no target comes twice within `BATCH` synapses."""
    _, target, weight = synapses
    while start + BATCH < stop:
        _add_at(sums, offset, seat, target, start, _load_batch(weight, start) * rate)
        start += BATCH
    last = only(_load_batch(weight, start) * rate, 0, stop - start)
    _add_at(sums, offset, seat, target, start, last)


@inlined
def add_runs(synapses: Store, start: int, stop: int, run: int, rate: Any, sums: Floats) -> None:
    """Add a row that is made of runs of `run` consecutive targets."""
    _, target, weight = synapses
    while start < stop:
        first, done = signed(target[unsigned(start)]), 0
        while done + BINS <= run:
            store(sums, first + done, load(sums, first + done) + load(weight, start + done) * rate)
            done += BINS
        while done < run:
            amounts = only(load_row(weight, start + done) * rate, 0, run - done)
            store(sums, first + done, load_row(sums, first + done) + amounts)
            done += ROW
        start += run


@inlined
def add_seated_runs(
    synapses: Store,
    start: int,
    stop: int,
    run: int,
    rate: Any,
    seat: Ids,
    inbox: Floats,
    offset: int,
) -> None:
    """The same for targets whose seats are consecutive, `ROW` to a table."""
    _, target, weight = synapses
    while start < stop:
        place = signed(seat[target[unsigned(start)]])
        done = -(place % ROW)
        place += offset + done
        while done < run:
            # A short run straddles two tables more often than not, and a branch would cost more.
            for _ in range(2):
                amounts = only(load_row(weight, start + done) * rate, -done, run)
                store(inbox, place, load_row(inbox, place) + amounts)
                done, place = done + ROW, place + TABLE
        start += run

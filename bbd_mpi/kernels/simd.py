"""SIMD vectors for kernels: several floats, the *lanes*, that one instruction works on together.

Numba's own vectoriser gives up on loops as short as ours, and keeps their sums in memory. So this
module adds a type to Numba that maps straight onto LLVM's vectors, which LLVM splits into AVX-512,
AVX2 or NEON registers. Each lane is rounded as scalar code would round it, so the width of the
processor's registers changes no result.

In a kernel, `load` reads a vector from an array, and `store` writes it. Vectors add, subtract,
multiply and compare with the usual operators. As in NumPy, a number or a narrower vector is
repeated to fit. Functions marked `@operation` run while a kernel is being compiled, and emit LLVM
instructions: a kernel calls them without their first argument, `builder`.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bbd_mpi.arrays import Floats, Ids
from bbd_mpi.kernels.jit import inlined, signed

BINS = 32
"""The number of phases that a unit can have, and the lanes that `load` reads."""
LANES = 8
"""The floats in one AVX2 register. Phase units are computed in groups of this many."""
WIDE = 16
"""The floats in one AVX-512 register, and in a cache line."""

_FEATURES = numba.config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES).split(",")
"""Whether the processor has 32 registers of 16 floats. A group's histograms then fit in them."""

_FLOAT, _BIT, WORD = ir.FloatType(), ir.IntType(1), ir.IntType(32)


class SimdVector(types.Type):  # type: ignore[misc]
    """Numba's type for `count` floats, or for the truth values that comparing them gives."""

    def __init__(self, count: int, element: Any = _FLOAT) -> None:
        self.count, self.vector = count, ir.VectorType(element, count)
        super().__init__(name=f"SimdVector({count} x {element})")


register_model(SimdVector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM instructions callable from kernels.

    `result` is the Numba type that it returns, or a function from the arguments' types to that.
    It receives an array as its address, an integer as 64 bits, and a float as 32.
    """

    def register(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else (None if kind == types.none else value)
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            emitted = emit(builder, *values)
            return context.get_dummy_value() if emitted is None else emitted

        def typer(typing: Any, *kinds: Any) -> Any:
            returned = result if isinstance(result, types.Type) else result(*kinds)
            return returned(*map(_received_as, kinds)), generate

        typer.__signature__ = inspect.signature(emit)  # type: ignore[attr-defined]
        typer.__name__ = typer.__qualname__ = emit.__name__
        return intrinsic(typer)

    return register


def _received_as(kind: Any) -> Any:
    if isinstance(kind, types.Array) and not kind.is_c_contig:
        raise TypeError("A SIMD operation needs a contiguous array.")
    if isinstance(kind, types.Number):
        return types.int64 if isinstance(kind, types.Integer) else types.float32
    return kind


def vector_at(builder: Any, data: Any, start: Any, vector: Any) -> Any:
    """Emit the address of `data[start]`, as a pointer to the LLVM type `vector`."""
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _shuffled(builder: Any, values: Any, indices: Any) -> Any:
    """Emit a vector of these lanes of `values`. The index after its last lane gives 0."""
    chosen = ir.Constant(ir.VectorType(WORD, len(indices)), list(indices))
    return builder.shuffle_vector(values, ir.Constant(values.type, None), chosen)


def _repeated(builder: Any, value: Any, count: int) -> Any:
    """Emit a vector of `count` lanes that repeats a number or a vector."""
    if not isinstance(value.type, ir.VectorType):
        one = ir.Constant(ir.VectorType(value.type, 1), None)
        value = builder.insert_element(one, value, WORD(0))
    return _shuffled(builder, value, [lane % value.type.count for lane in range(count)])


# Arithmetic, loads and stores.


def _define_operator(symbol: Any, element: Any, emit: Callable[..., Any]) -> None:
    """Define `vector <symbol> vector` and `vector <symbol> float32`, lane by lane."""

    def typer(left: Any, right: Any) -> Any:
        fits = isinstance(right, SimdVector) or right == types.float32
        if isinstance(left, SimdVector) and fits:
            return SimdVector(max(left.count, getattr(right, "count", 1)), element)
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = signature.return_type.count
        return emit(builder, *(_repeated(builder, value, count) for value in arguments))

    type_callable(symbol)(lambda context: typer)
    for right in (SimdVector, types.float32):
        lower_builtin(symbol, SimdVector, right)(generate)


_define_operator(operator.add, _FLOAT, ir.IRBuilder.fadd)
_define_operator(operator.sub, _FLOAT, ir.IRBuilder.fsub)
_define_operator(operator.mul, _FLOAT, ir.IRBuilder.fmul)
_define_operator(operator.gt, _BIT, lambda builder, *both: builder.fcmp_ordered(">", *both))
_define_operator(operator.ge, _BIT, lambda builder, *both: builder.fcmp_ordered(">=", *both))
_define_operator(operator.lt, _BIT, lambda builder, *both: builder.fcmp_ordered("<", *both))


def loader(count: int) -> Any:
    """Return an operation `load(data, start)` that reads `data[start : start + count]`."""

    def load(builder: Any, data: Any, start: Any) -> Any:
        return builder.load(vector_at(builder, data, start, SimdVector(count).vector), align=4)

    return operation(SimdVector(count))(load)


load, load_wide, load_lanes = loader(BINS), loader(WIDE), loader(LANES)


@operation(SimdVector(LANES))
def in_every_lane(builder: Any, value: Any) -> Any:
    return _repeated(builder, value, LANES)


@operation(types.void)
def store(builder: Any, data: Any, start: Any, values: Any) -> None:
    """Write a vector to an array, from `start` on."""
    builder.store(values, vector_at(builder, data, start, values.type), align=4)


@operation(types.void)
def prefetch(builder: Any, data: Any, index: Any) -> None:
    """Start to bring `data[index]` into the processor's cache. The index may be out of range."""
    address = vector_at(builder, data, index, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, WORD, WORD, WORD])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    builder.call(function, [address, WORD(0), WORD(3), WORD(1)])


@inlined
def prefetch_next_page(values: Floats, index: int) -> None:
    """In a pass over a large array, 32 floats at a time, prefetch those one page further on."""
    prefetch(values, index + 1024)
    prefetch(values, index + 1024 + WIDE)


@operation(types.int64)
def opaque(builder: Any, number: Any) -> Any:
    """Return a number, but hide it from the optimiser.

    A loop that counts with it is not unrolled. That would slow one that runs only a few times.
    """
    kind = ir.FunctionType(number.type, [number.type])
    return builder.asm(kind, "", "=r,0", [number], side_effect=False)


@operation(lambda condition, *_: SimdVector(condition.count))
def where(builder: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """Take each lane from `chosen` if the condition holds there, and else from `other`."""
    count = condition.type.count
    return builder.select(condition, *(_repeated(builder, v, count) for v in (chosen, other)))


@operation(lambda values, *_: values)
def add_where_set(builder: Any, values: Any, amount: Any, bits: Any, start: Any) -> Any:
    """Add a number to each lane whose bit is set. The bits lie in memory from `bits[start]` on.

    It goes register by register, since LLVM would shift the bits out of longer words.
    """
    words = vector_at(builder, bits, start, ir.IntType(WIDE))
    amounts, parts = _repeated(builder, amount, WIDE), []
    for first in range(0, values.type.count, WIDE):
        part = _shuffled(builder, values, range(first, first + WIDE))
        word = builder.load(builder.gep(words, [WORD(first // WIDE)]))
        is_set = builder.bitcast(word, ir.VectorType(_BIT, WIDE))
        parts.append(builder.select(is_set, builder.fadd(part, amounts), part))
    while len(parts) > 1:
        both = list(range(2 * parts[0].type.count))
        lanes = ir.Constant(ir.VectorType(WORD, len(both)), both)
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [builder.shuffle_vector(low, high, lanes) for low, high in pairs]
    return parts[0]


@operation(lambda values, *_: values)
def keep_lanes(builder: Any, values: Any, first: Any, count: Any) -> Any:
    """Keep `count` lanes from `first` on, and make the others 0. `first` may be negative."""
    lanes = values.type.count
    first, count = (_repeated(builder, builder.trunc(n, WORD), lanes) for n in (first, count))
    places = builder.sub(ir.Constant(first.type, list(range(lanes))), first)
    kept = builder.icmp_unsigned("<", places, count)
    return builder.select(kept, values, ir.Constant(values.type, None))


# Finding the values that are not 0. Most units are silent, so they are tested 32 at a time.


@operation(types.uint32)
def mask_nonzero(builder: Any, values: Any) -> Any:
    """Return a mask in which bit k is set if lane k, of 32, is not 0."""
    zeros = ir.Constant(values.type, None)
    return builder.bitcast(builder.fcmp_unordered("!=", values, zeros), WORD)


@operation(types.boolean)
def are_zero(builder: Any, one: Any, other: Any) -> Any:
    """Return whether no bit is set in either of two vectors. It is quicker than a mask."""
    words = ir.VectorType(WORD, one.type.count)
    bits = builder.or_(builder.bitcast(one, words), builder.bitcast(other, words))
    whole = builder.bitcast(_reduced(builder, bits, LANES, builder.or_), ir.IntType(32 * LANES))
    return builder.icmp_unsigned("==", whole, whole.type(0))


@operation(types.int64)
def mask_of(builder: Any, condition: Any) -> Any:
    """Return a mask in which bit k is set if a comparison holds in lane k."""
    return builder.zext(
        builder.bitcast(condition, ir.IntType(condition.type.count)), ir.IntType(64)
    )


@inlined
def first_bits(count: int) -> int:
    """Return a mask of the first `count` of 32 lanes."""
    return (1 << min(signed(count), BINS)) - 1


@operation(types.uint32)
def lowest_bit(builder: Any, mask: Any) -> Any:
    """Return the position of the lowest set bit of a mask, which must have one."""
    return builder.cttz(builder.trunc(mask, WORD), _BIT(1))


@operation(types.uint32)
def without_lowest_bit(builder: Any, mask: Any) -> Any:
    return builder.trunc(builder.and_(mask, builder.sub(mask, mask.type(1))), WORD)


_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_SET_BITS = np.argsort(1 - _BITS, kind="stable").astype(np.uint8)
"""A look-up table: row b begins with the positions of the bits that are set in the byte b."""


@operation(types.int64)
def _append(builder: Any, found: Any, count: Any, first: Any, set_bits: Any, byte: Any) -> Any:
    """Append to `found[:count]` `first` + the position of each set bit; return the new count.

    It always writes 8 entries, so that it needs no branch.
    """
    start = builder.mul(byte, byte.type(8))
    row = vector_at(builder, set_bits, start, ir.VectorType(ir.IntType(8), 8))
    base = _repeated(builder, builder.trunc(first, WORD), 8)
    ids = builder.add(builder.zext(builder.load(row, align=1), base.type), base)
    builder.store(ids, vector_at(builder, found, count, ids.type), align=4)
    return builder.add(count, builder.ctpop(byte))


@inlined
def append_bits(found: Ids, count: int, first: int, mask: int) -> int:
    """Do the same for a mask of 32 bits. `found` needs room for 8 entries after the new count."""
    for place in range(0, BINS, 8):
        count = _append(found, count, first + place, _SET_BITS, mask >> place & 255)
    return count


@inlined
def list_nonzero(values: Floats, first: int, stop: int, found: Ids, count: int) -> int:
    """Append to `found[:count]` the indices in `range(first, stop)` whose value is not 0.

    Return the new count. `found` must be long enough for the whole range, and what lies in it
    after the new count is overwritten.
    """
    first, stop = signed(first), signed(stop)
    tail = stop - (stop - first) % BINS
    for block in range(first, tail, BINS):
        own = load(values, block)
        prefetch_next_page(values, block)
        if not are_zero(own, own):
            count = append_bits(found, count, block, mask_nonzero(own))
    for index in range(tail, stop):
        found[np.uint64(count)] = index
        count += int(values[np.uint64(index)] != 0)
    return count


# The phase histograms of a group of eight units, as one long vector: lane 8 × bin + unit.
#
# Neighbouring units receive much the same phases. So one loop over the bins that any of the eight
# occupies wastes little, and the processor mispredicts its end once, not eight times.

HISTOGRAMS = BINS * LANES
"""The floats in a group's histograms of one kind of input."""
GROUP_STRIDE = 2 * HISTOGRAMS + 16
"""The floats from one group to the next: its VI histograms, its VD histograms, and a gap.

Without the gap, the same bin of every group would compete for the same set of the cache.
"""

load_histograms = loader(HISTOGRAMS)


@operation(SimdVector(HISTOGRAMS))
def in_every_bin(builder: Any, values: Any) -> Any:
    """Return flat histograms, from one value for each unit or from one for all."""
    return _repeated(builder, values, HISTOGRAMS)


@operation(types.uint32)
def occupied_bins(builder: Any, histograms: Any) -> Any:
    """Return a mask in which bit k is set if any unit's bin k is not 0."""
    filled = builder.fcmp_unordered("!=", histograms, ir.Constant(histograms.type, None))
    words = ir.VectorType(ir.IntType(32), HISTOGRAMS)
    own_bit = ir.Constant(words, [1 << lane // LANES for lane in range(HISTOGRAMS)])
    bits = builder.select(filled, own_bit, ir.Constant(words, None))
    return builder.extract_element(_reduced(builder, bits, 1, builder.or_), words.element(0))


@operation(SimdVector(HISTOGRAMS))
def running_sums(builder: Any, histograms: Any) -> Any:
    """Return in bin k the sum of bins 0 to k, in the order of Hillis and Steele (1986).

    Five times over, each bin adds the one that is 1, 2, 4, 8 and then 16 before it.
    """
    for shift in (LANES << power for power in range(5)):
        earlier = [*[HISTOGRAMS] * shift, *range(HISTOGRAMS - shift)]
        histograms = builder.fadd(histograms, _shuffled(builder, histograms, earlier))
    return histograms


@operation(SimdVector(LANES))
def last_bin(builder: Any, histograms: Any) -> Any:
    return _shuffled(builder, histograms, range(HISTOGRAMS - LANES, HISTOGRAMS))


@operation(SimdVector(LANES))
def least_bin(builder: Any, histograms: Any) -> Any:
    """Return the least value in each unit's histogram."""

    def lesser(one: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", one, other), one, other)

    return _reduced(builder, histograms, LANES, lesser)


def _reduced(builder: Any, values: Any, lanes: int, combine: Callable[[Any, Any], Any]) -> Any:
    """Emit code that combines the two halves of a vector until `lanes` lanes are left."""
    while (count := values.type.count) > lanes:
        halves = range(count // 2), range(count // 2, count)
        values = combine(*(_shuffled(builder, values, half) for half in halves))
    return values

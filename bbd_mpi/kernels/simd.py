"""Lanes that hold all 32 phase bins of eight units: a row of eight lanes for each bin.

Neighbouring units receive much the same phases, so a loop over the bins that any of the eight
occupies wastes little, and its end is mispredicted once where it would be eight times.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# JOINED: A Numba type for a fixed number of floats in vector registers.
# JOINED: Numba's loop vectoriser keeps sums in memory, and gives up on short loops. `Lanes` map straight
# JOINED: onto LLVM's vectors, which it splits into AVX-512, AVX2 or NEON registers. Each lane is rounded as
# JOINED: scalar code would round it, so the width of the hardware does not change a result.
# JOINED: Lanes add, subtract, multiply and compare with the usual operators. As in NumPy, a number or a
# JOINED: narrower operand is repeated to fit.

BINS = 32
ROW = 8
"""The units that share a sheet of histograms, and the lanes of a short run of synapses."""

_FLOAT, _BIT, WORD = ir.FloatType(), ir.IntType(1), ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """So many floats, or the truth values that comparing them gives."""

    def __init__(self, count: int, element: Any = _FLOAT) -> None:
        self.count, self.vector = count, ir.VectorType(element, count)
        super().__init__(name=f"Lanes({count} x {element})")


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM instructions callable from kernels.

    `result` is a type, or a function of the arguments' types. An array arrives as its address, an
    integer as 64 bits, and a float as 32.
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
            return returned(*map(_received, kinds)), generate

        typer.__signature__ = inspect.signature(emit)  # type: ignore[attr-defined]
        typer.__name__ = typer.__qualname__ = emit.__name__
        return intrinsic(typer)

    return register


def _received(kind: Any) -> Any:
    if isinstance(kind, types.Array) and not kind.is_c_contig:
        raise TypeError("Lanes need a contiguous array.")
    if isinstance(kind, types.Number):
        return types.int64 if isinstance(kind, types.Integer) else types.float32
    return kind


def pick(builder: Any, values: Any, indices: Any) -> Any:
    """Emit a vector of these lanes of `values`. The index after its last lane gives 0."""
    chosen = ir.Constant(ir.VectorType(WORD, len(indices)), list(indices))
    return builder.shuffle_vector(values, ir.Constant(values.type, None), chosen)


def repeated(builder: Any, value: Any, count: int) -> Any:
    """Emit a vector of `count` lanes that repeats a number or a vector."""
    if not isinstance(value.type, ir.VectorType):
        one = ir.Constant(ir.VectorType(value.type, 1), None)
        value = builder.insert_element(one, value, WORD(0))
    return pick(builder, value, [lane % value.type.count for lane in range(count)])


def loader(count: int) -> Any:
    """Return an operation that reads `count` floats of an array from an index on."""

    def load(builder: Any, data: Any, start: Any) -> Any:
        return builder.load(vector_at(builder, data, start, Lanes(count).vector), align=4)

    return operation(Lanes(count))(load)


def vector_at(builder: Any, data: Any, start: Any, vector: Any) -> Any:
    """Emit the address of an array's entry, as that of a value of the type `vector`."""
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _overload(symbol: Any, element: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, Lanes) and (isinstance(right, Lanes) or right == types.float32):
            return Lanes(max(left.count, getattr(right, "count", 1)), element)
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = signature.return_type.count
        return emit(builder, *(repeated(builder, value, count) for value in arguments))

    type_callable(symbol)(lambda context: typer)
    for right in (Lanes, types.float32):
        lower_builtin(symbol, Lanes, right)(generate)


_overload(operator.add, _FLOAT, ir.IRBuilder.fadd)
_overload(operator.sub, _FLOAT, ir.IRBuilder.fsub)
_overload(operator.mul, _FLOAT, ir.IRBuilder.fmul)
_overload(operator.gt, _BIT, lambda builder, *both: builder.fcmp_ordered(">", *both))
_overload(operator.ge, _BIT, lambda builder, *both: builder.fcmp_ordered(">=", *both))
_overload(operator.lt, _BIT, lambda builder, *both: builder.fcmp_ordered("<", *both))

load, load_row = loader(BINS), loader(ROW)


@operation(types.void)
def store(builder: Any, data: Any, start: Any, values: Any) -> None:
    """Write the lanes to an array, from `start` on."""
    builder.store(values, vector_at(builder, data, start, values.type), align=4)


@operation(lambda condition, *_: Lanes(condition.count))
def where(builder: Any, condition: Any, chosen: Any, other: Any) -> Any:
    count = condition.type.count
    return builder.select(condition, *(repeated(builder, v, count) for v in (chosen, other)))


@operation(lambda values, *_: values)
def only(builder: Any, values: Any, first: Any, count: Any) -> Any:
    """Keep `count` lanes from `first` on, and make the others 0. `first` may be negative."""
    lanes = values.type.count
    first, count = (repeated(builder, builder.trunc(n, WORD), lanes) for n in (first, count))
    places = builder.sub(ir.Constant(first.type, list(range(lanes))), first)
    kept = builder.icmp_unsigned("<", places, count)
    return builder.select(kept, values, ir.Constant(values.type, None))


@operation(types.uint32)
def mask_nonzero(builder: Any, values: Any) -> Any:
    """Set bit k where lane k of 32 is not 0."""
    zeros = ir.Constant(values.type, None)
    return builder.bitcast(builder.fcmp_unordered("!=", values, zeros), WORD)


@operation(types.uint32)
def lowest_bit(builder: Any, mask: Any) -> Any:
    """Return the position of the lowest set bit of a mask that has one."""
    return builder.cttz(builder.trunc(mask, WORD), _BIT(1))


@operation(types.uint32)
def without_lowest_bit(builder: Any, mask: Any) -> Any:
    return builder.trunc(builder.and_(mask, builder.sub(mask, mask.type(1))), WORD)


SHEET = BINS * ROW
TABLE = 2 * SHEET + 16
"""Eight units' VI sheet, their VD sheet, and a gap that spreads tables over the cache's sets."""

load_sheet = loader(SHEET)


@operation(Lanes(SHEET))
def in_every_bin(builder: Any, row: Any) -> Any:
    return repeated(builder, row, SHEET)


@operation(types.uint32)
def occupied_bins(builder: Any, sheet: Any) -> Any:
    """Set bit k where any unit's bin k is not 0."""
    filled = builder.fcmp_unordered("!=", sheet, ir.Constant(sheet.type, None))
    words = ir.VectorType(ir.IntType(32), SHEET)
    own_bit = ir.Constant(words, [1 << lane // ROW for lane in range(SHEET)])
    bits = builder.select(filled, own_bit, ir.Constant(words, None))
    return builder.extract_element(_folded(builder, bits, 1, builder.or_), words.element(0))


@operation(Lanes(SHEET))
def running_sum(builder: Any, sheet: Any) -> Any:
    """Return in bin k the sum of bins 0 to k, in five shifted additions."""
    for shift in (ROW, 2 * ROW, 4 * ROW, 8 * ROW, 16 * ROW):
        earlier = [lane - shift if lane >= shift else SHEET for lane in range(SHEET)]
        sheet = builder.fadd(sheet, pick(builder, sheet, earlier))
    return sheet


@operation(Lanes(ROW))
def last_bin(builder: Any, sheet: Any) -> Any:
    return pick(builder, sheet, range(SHEET - ROW, SHEET))


@operation(Lanes(ROW))
def least_of_bins(builder: Any, sheet: Any) -> Any:
    def lesser(low: Any, high: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", low, high), low, high)

    return _folded(builder, sheet, ROW, lesser)


def _folded(builder: Any, values: Any, lanes: int, join: Callable[[Any, Any], Any]) -> Any:
    """Join the two halves of a vector until so many lanes are left."""
    while (count := values.type.count) > lanes:
        halves = range(count // 2), range(count // 2, count)
        values = join(*(pick(builder, values, half) for half in halves))
    return values

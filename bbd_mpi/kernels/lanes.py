"""A Numba type that holds all 32 phase bins in vector registers.

Numba's loop vectoriser keeps a 32-bin sum in memory. These operations map straight onto LLVM's
<32 x float>, which becomes two AVX-512, four AVX2 or eight NEON registers. Each lane is rounded
as scalar code would round it, so the width of the hardware does not change a result.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

BINS = 32

_VECTOR = ir.VectorType(ir.FloatType(), BINS)
_INDICES = ir.VectorType(ir.IntType(32), BINS)
_ZEROS = ir.Constant(_VECTOR, None)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))

_LANES = _LanesType()
_ROW = types.float32[::1]


def _operation(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits LLVM instructions callable from kernels."""

    def register(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data if kind == _ROW else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            result = emit(builder, *values)
            return context.get_dummy_value() if result is None else result

        typers: dict[int, Any] = {
            1: lambda typing, a: (signature, generate),
            2: lambda typing, a, b: (signature, generate),
            3: lambda typing, a, b, c: (signature, generate),
        }
        typer = typers[len(signature.args)]
        typer.__name__ = typer.__qualname__ = emit.__name__
        return intrinsic(typer)

    return register


def _address(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ZEROS, value, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, _ZEROS, ir.Constant(_INDICES, None))


@_operation(_LANES(_ROW, types.int64))
def load(builder: Any, data: Any, start: Any) -> Any:
    """Read the 32 values from `start` on."""
    return builder.load(_address(builder, data, start), align=4)


@_operation(types.void(_ROW, types.int64, _LANES))
def store(builder: Any, data: Any, start: Any, values: Any) -> None:
    """Write the 32 values from `start` on."""
    builder.store(values, _address(builder, data, start), align=4)


@_operation(_LANES(types.float32))
def spread(builder: Any, value: Any) -> Any:
    """Put one value in every lane."""
    return _spread(builder, value)


@_operation(_LANES(_LANES, _LANES))
def add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


@_operation(_LANES(_LANES, _LANES))
def multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


@_operation(_LANES(_LANES, types.float32))
def zero_below(builder: Any, values: Any, threshold: Any) -> Any:
    kept = builder.fcmp_ordered(">=", values, _spread(builder, threshold))
    return builder.select(kept, values, _ZEROS)


@_operation(types.uint32(_LANES, types.float32))
def mask_above(builder: Any, values: Any, threshold: Any) -> Any:
    """Set bit k where lane k exceeds the threshold."""
    above = builder.fcmp_ordered(">", values, _spread(builder, threshold))
    return builder.bitcast(above, ir.IntType(BINS))


@_operation(types.uint32(_LANES))
def mask_nonzero(builder: Any, values: Any) -> Any:
    """Set bit k where lane k is not 0."""
    return builder.bitcast(builder.fcmp_unordered("!=", values, _ZEROS), ir.IntType(BINS))


@_operation(types.uint32(types.uint32))
def lowest_bit(builder: Any, mask: Any) -> Any:
    """Return the position of the lowest set bit of a mask that has one."""
    return builder.cttz(mask, ir.Constant(ir.IntType(1), 1))


@_operation(types.uint32(types.uint32))
def without_lowest_bit(builder: Any, mask: Any) -> Any:
    return builder.and_(mask, builder.sub(mask, ir.Constant(mask.type, 1)))


@_operation(types.float32(_LANES, types.uint32))
def lane(builder: Any, values: Any, index: Any) -> Any:
    return builder.extract_element(values, index)


@_operation(_LANES(_LANES))
def running_sum(builder: Any, values: Any) -> Any:
    """Return in lane k the sum of lanes 0 to k, in five shifted additions."""
    for shift in (1, 2, 4, 8, 16):
        earlier = ir.Constant(_INDICES, [k - shift if k >= shift else BINS for k in range(BINS)])
        values = builder.fadd(values, builder.shuffle_vector(values, _ZEROS, earlier))
    return values

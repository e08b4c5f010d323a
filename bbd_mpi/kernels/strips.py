"""A Numba type that holds 80 neighbouring pixels in vector registers.

A camera's row is a whole number of strips. A strip is five vectors of 16, and five independent
sums keep the multipliers busy, where one would wait for its own last result.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_jitable, register_model

F = TypeVar("F", bound=Callable[..., Any])

STRIP = 80

_WIDTH = 16
_PARTS = range(STRIP // _WIDTH)
_VECTOR = ir.VectorType(ir.FloatType(), _WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), _WIDTH)
_ZEROS = ir.Constant(_VECTOR, None)


class _StripType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Strip")


@register_model(_StripType)
class _StripModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, len(_PARTS)))


_STRIP = _StripType()


def inlined(function: F) -> F:
    """Make a function part of each kernel that calls it, so that its strips stay in registers."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


def _operation(emit: Callable[..., Any]) -> Any:
    """Make a kernel's operation on strips from a function that emits it for one vector.

    That gets the builder, the vector's first pixel within the strip, and the arguments. Of those,
    a strip comes as one vector, a float as a vector of copies, and an array as its address.
    """

    def typer(typing: Any, *kinds: Any) -> Any:
        return (types.void if emit.__name__ == "store" else _STRIP)(*kinds), generate

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def narrowed(kind: Any, value: Any, part: int) -> Any:
            if kind == _STRIP:
                return builder.extract_value(value, part)
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.intp)
            single = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_ZEROS, single, ir.IntType(32)(0))
            return builder.shuffle_vector(first, _ZEROS, ir.Constant(_INDICES, None))

        typed = list(zip(signature.args, arguments, strict=True))
        vectors = [
            emit(builder, part * _WIDTH, *(narrowed(*argument, part) for argument in typed))
            for part in _PARTS
        ]
        if signature.return_type == types.void:
            return context.get_dummy_value()
        return cgutils.pack_array(builder, vectors)

    typers: dict[int, Any] = {
        1: lambda typing, a: typer(typing, a),
        2: lambda typing, a, b: typer(typing, a, b),
        3: lambda typing, a, b, c: typer(typing, a, b, c),
    }
    named = typers[emit.__code__.co_argcount - 2]
    named.__name__ = named.__qualname__ = emit.__name__
    return intrinsic(named)


def _address(builder: Any, data: Any, start: Any, offset: int, vector: Any = _VECTOR) -> Any:
    place = builder.gep(data, [builder.add(start, start.type(offset))])
    return builder.bitcast(place, vector.as_pointer())


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_WIDTH}f32")
    return builder.call(function, vectors)


@_operation
def load(builder: Any, pixel: int, data: Any, start: Any) -> Any:
    """Read from a contiguous array of float32, at a flat index."""
    return builder.load(_address(builder, data, start, pixel), align=4)


@_operation
def store(builder: Any, pixel: int, data: Any, start: Any, values: Any) -> None:
    builder.store(values, _address(builder, data, start, pixel), align=4)


def _colour(channel: int) -> Any:
    def load_colour(builder: Any, pixel: int, frame: Any, start: Any) -> Any:
        """Read one colour from a contiguous frame of bytes, at a pixel's flat index."""
        triples = ir.VectorType(ir.IntType(8), 3 * _WIDTH)
        first = builder.mul(start, start.type(3))
        mixed = builder.load(_address(builder, frame, first, 3 * pixel, triples), align=1)
        picks = ir.Constant(_INDICES, list(range(channel, 3 * _WIDTH, 3)))
        return builder.uitofp(builder.shuffle_vector(mixed, mixed, picks), _VECTOR)

    return _operation(load_colour)


load_red, load_green, load_blue = map(_colour, range(3))


@_operation
def add(builder: Any, _: int, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


@_operation
def subtract(builder: Any, _: int, left: Any, right: Any) -> Any:
    return builder.fsub(left, right)


@_operation
def multiply(builder: Any, _: int, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


@_operation
def multiply_add(builder: Any, _: int, left: Any, right: Any, addend: Any) -> Any:
    """Round once if the processor has a fused instruction, as OpenCV's filters do."""
    return _call(builder, "fmuladd", left, right, addend)


@_operation
def magnitude(builder: Any, _: int, values: Any) -> Any:
    return _call(builder, "fabs", values)


@_operation
def larger(builder: Any, _: int, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@_operation
def zero_below(builder: Any, _: int, values: Any, least: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">=", values, least), values, _ZEROS)


@_operation
def clip(builder: Any, _: int, values: Any, threshold: Any, ceiling: Any) -> Any:
    """Return 0 up to and at the threshold, and otherwise the value, but at most the ceiling."""
    capped = builder.select(builder.fcmp_ordered("<", values, ceiling), values, ceiling)
    return builder.select(builder.fcmp_ordered(">", values, threshold), capped, _ZEROS)

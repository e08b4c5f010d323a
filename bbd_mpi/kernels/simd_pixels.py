"""SIMD for the image filters: a Numba type that holds a block of 80 neighbouring pixels of a row.

SIMD (single instruction, multiple data) applies one operation to a whole vector of numbers. Numba
does not vectorise the filters' loops well by itself, so each operation here emits LLVM's vector
instructions directly. To a kernel they are plain functions, as in `add(load(a, 0), load(b, 0))`.

A block is five vectors of 16 floats, which is one row of the standard camera. Five, because a
filter's sum must wait for its own last step, and five independent sums keep the processor busy.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_jitable, register_model

F = TypeVar("F", bound=Callable[..., Any])

BLOCK = 80
"""The pixels in a block."""

_WIDTH = 16
_VECTORS = range(BLOCK // _WIDTH)
_VECTOR = ir.VectorType(ir.FloatType(), _WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), _WIDTH)
_ZEROS = ir.Constant(_VECTOR, None)


class _BlockType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="PixelBlock")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, len(_VECTORS)))


_BLOCK_TYPE = _BlockType()


def inlined(function: F) -> F:
    """Make a function part of each kernel that calls it, so that its blocks stay in registers."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


def _operation(emit: Callable[..., Any]) -> Any:
    """Make an operation on whole blocks from a function that emits the LLVM code for one vector.

    `emit` is called once for each of the five vectors. It gets LLVM's builder, the offset of the
    vector's first pixel within the block, and then the arguments that the kernel gave. A block
    arrives as that one vector, a float as a vector of copies, and an array as its address.
    """

    def typer(typing: Any, *kinds: Any) -> Any:
        return (types.void if emit.__name__ == "store" else _BLOCK_TYPE)(*kinds), generate

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def for_vector(kind: Any, value: Any, part: int) -> Any:
            if kind == _BLOCK_TYPE:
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
            emit(builder, part * _WIDTH, *(for_vector(*argument, part) for argument in typed))
            for part in _VECTORS
        ]
        if signature.return_type == types.void:
            return context.get_dummy_value()
        return cgutils.pack_array(builder, vectors)

    # Numba reads the number of arguments from the typer's signature, so *args will not do.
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
    """Emit a call of one of LLVM's built-in functions on vectors."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_WIDTH}f32")
    return builder.call(function, vectors)


@_operation
def load(builder: Any, pixel: int, data: Any, start: Any) -> Any:
    """Read from a contiguous array of float32, at a flat index."""
    return builder.load(_address(builder, data, start, pixel), align=4)


@_operation
def store(builder: Any, pixel: int, data: Any, start: Any, values: Any) -> None:
    """Write to a contiguous array of float32, at a flat index."""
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
    """Return left × right + addend, rounded once if the processor can, as in OpenCV's filters."""
    return _call(builder, "fmuladd", left, right, addend)


@_operation
def magnitude(builder: Any, _: int, values: Any) -> Any:
    return _call(builder, "fabs", values)


@_operation
def larger(builder: Any, _: int, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@_operation
def zero_below(builder: Any, _: int, values: Any, least: Any) -> Any:
    """Return the values, with 0 in place of those that are below `least`."""
    return builder.select(builder.fcmp_ordered(">=", values, least), values, _ZEROS)


@_operation
def clip(builder: Any, _: int, values: Any, threshold: Any, ceiling: Any) -> Any:
    """Return 0 up to and at the threshold, and otherwise the value, but at most the ceiling."""
    capped = builder.select(builder.fcmp_ordered("<", values, ceiling), values, ceiling)
    return builder.select(builder.fcmp_ordered(">", values, threshold), capped, _ZEROS)


@intrinsic  # type: ignore[untyped-decorator]
def any_set(typing: Any, block: Any) -> Any:
    """Return whether any bit of a block is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = (
            builder.bitcast(builder.extract_value(arguments[0], n), _INDICES) for n in _VECTORS
        )
        bits = builder.bitcast(functools.reduce(builder.or_, parts), ir.IntType(32 * _WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(block), generate

"""Chains: bound kernels that machine code calls one after the other, with no Python between them.

Python takes about a microsecond to hand a kernel its arrays, and holds the GIL meanwhile. A chain
lays all the arguments out once, as 64-bit words. Each call in it is the address of a *trampoline*,
that of the kernel, and the arguments. The trampoline loads those, calls the kernel, and returns the
address of the next call. A word of 0 ends the chain.

This relies on how Numba passes arguments between compiled functions. Each kernel's own declaration
is compared with what is laid out here, and if they differ, Python calls the kernels.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from bbd_mpi.errors import RunError
from bbd_mpi.kernels.atomics import LONG
from bbd_mpi.kernels.jit import Bound, bound, inlined, unlocked
from bbd_mpi.kernels.simd import operation

_TRAMPOLINE = ir.FunctionType(LONG, [LONG])
_SOURCE = """
define i64 @trampoline(i64 %call) {{
  %words = inttoptr i64 %call to i64*
  %second = getelementptr i64, i64* %words, i64 1
  %address = load i64, i64* %second
  %kernel = inttoptr i64 %address to i32 (i64*, i64*{kinds})*
  %result = alloca i64, i64 8  ; Room for whatever the kernel returns, which is dropped.
  %exception = alloca i64
  {loads}
  %status = call i32 %kernel(i64* %result, i64* %exception{arguments})
  %returned_value = icmp eq i32 %status, 0
  %returned_none = icmp eq i32 %status, -2
  %is_fine = or i1 %returned_value, %returned_none
  %following = add i64 %call, {length}
  %next = select i1 %is_fine, i64 %following, i64 0
  ret i64 %next
}}
"""
"""A trampoline, in LLVM's language. Building it with llvmlite would slow every start."""
_LOAD = """
  %word{word} = getelementptr i64, i64* %words, i64 {word}
  %place{word} = bitcast i64* %word{word} to {kind}*  ; Numba runs only where this is little-endian.
  %value{word} = load {kind}, {kind}* %place{word}
"""
_engines: list[Any] = []
"""LLVM's engines own the trampolines' machine code, so they are kept."""


class Chain:
    """Calls some kernels in their order, without the GIL."""

    def __init__(self, kernels: Iterable[Bound[Any]]) -> None:
        self.kernels = list(kernels)
        self.address = 0
        """Where its words are, for `follow`. It is 0 if Python has to call the kernels."""
        calls = [_call(kernel) for kernel in self.kernels]
        # With bounds checks, an IndexError has to reach the user as it is.
        if all(calls) and not numba.config.BOUNDSCHECK:
            self._words = np.array([*(word for call in calls for word in call), 0], np.uint64)
            self.address = self._words.ctypes.data
            self._run = bound(_run, self.address)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not keep the addresses of the original's arrays."""
        return Chain, (self.kernels,)

    def __call__(self) -> None:
        if not self.address:
            for kernel in self.kernels:
                kernel()
        elif not self._run():
            raise self.failure()

    def failure(self) -> RunError:
        names = dict.fromkeys(kernel.func.__name__ for kernel in self.kernels)
        return RunError(f"One of these kernels failed: {', '.join(names)}.")


@operation(types.int64)
def word_at(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, LONG.as_pointer()))


@operation(types.int64)
def _jump(builder: Any, trampoline: Any, address: Any) -> Any:
    return builder.call(builder.inttoptr(trampoline, _TRAMPOLINE.as_pointer()), [address])


@inlined
def follow(address: int) -> bool:
    """Make the calls of the chain at this address. Return False if a kernel raised an error."""
    while address and word_at(address):
        address = _jump(word_at(address), address)
    return address != 0


@unlocked
def _run(address: int) -> bool:
    return follow(address)


def _call(kernel: Bound[Any]) -> list[int]:
    """Return the words of one call, or none if the kernel does not take what is expected."""
    address, declared = _declaration(kernel.compiled.library, kernel.compiled.fndesc)
    kinds = kernel.compiled.signature.args
    flat = [part for pair in zip(kinds, kernel.args, strict=True) for part in _flattened(*pair)]
    if tuple(name for name, _ in flat) != declared:
        return []
    return [_trampoline(declared), address, *(word % 2**64 for _, word in flat)]


@functools.cache
def _declaration(library: Any, description: Any) -> tuple[int, tuple[str, ...]]:
    """Return the address of a kernel's machine code, and LLVM's names for its arguments' types."""
    convention = numba.core.registry.cpu_target.target_context.call_conv
    declared = convention.get_function_type(description.restype, description.argtypes)
    # The first two are where to put the result and any exception.
    names = tuple("ptr" if kind.is_pointer else str(kind) for kind in declared.args[2:])
    with global_compiler_lock:
        return library.get_pointer_to_function(description.llvm_func_name), names


def _flattened(kind: Any, value: Any) -> Iterator[tuple[str, int]]:
    """Yield LLVM's type and the bits of each number that Numba passes for a value."""
    if isinstance(kind, types.BaseTuple):
        for pair in zip(kind, value, strict=True):
            yield from _flattened(*pair)
    elif isinstance(kind, types.Array):
        yield from (("ptr", 0), ("ptr", 0))  # The array's owners, which a kernel never counts.
        yield from (("i64", value.size), ("i64", value.itemsize), ("ptr", value.ctypes.data))
        yield from (("i64", number) for number in (*value.shape, *value.strides))
    elif kind == types.float32:
        yield "float", int(np.float32(value).view(np.uint32))
    elif kind == types.float64:
        yield "double", int(np.float64(value).view(np.uint64))
    elif isinstance(kind, types.Integer | types.Boolean):
        yield f"i{getattr(kind, 'bitwidth', 8)}", int(value)
    else:
        yield "unknown", 0


@functools.cache
def _trampoline(names: tuple[str, ...]) -> int:
    """Compile the trampoline for kernels that take these types, and return its address."""
    kinds = ["i64*" if name == "ptr" else name for name in names]
    loads = (_LOAD.format(word=word, kind=kind) for word, kind in enumerate(kinds, 2))
    source = _SOURCE.format(
        loads="".join(loads),
        kinds="".join(f", {kind}" for kind in kinds),
        arguments="".join(f", {kind} %value{word}" for word, kind in enumerate(kinds, 2)),
        length=8 * (2 + len(kinds)),
    )
    with global_compiler_lock:
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=0)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        engine.finalize_object()
        _engines.append(engine)
        return int(engine.get_function_address("trampoline"))

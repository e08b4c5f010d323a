"""What kernels need to work with other threads and processes: atomic counters, and waiting.

The counters are entries of integer arrays. Each operation here also orders the memory accesses
around it, so whoever sees a new count sees all that was written before it.
"""

import platform
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from bbd_mpi.arrays import Ids
from bbd_mpi.kernels.jit import inlined, kernel, unlocked
from bbd_mpi.kernels.simd import WORD, operation

_FUTEX_CALLS = {"x86_64": 202, "aarch64": 98, "ppc64le": 221}
_FUTEX = _FUTEX_CALLS.get(platform.machine(), 0) if sys.platform == "linux" else 0
"""The number of Linux's system call that sleeps on a word of memory, or wakes those who do."""
_WAIT, _WAKE, _EVERYONE = 0, 1, 2**31 - 1
_MONOTONIC = 1
CAN_SLEEP = bool(_FUTEX)
"""Whether `wait_for` and `count_up` work on this machine."""

LONG = ir.IntType(64)


def _widened(builder: Any, value: Any) -> Any:
    return value if value.type == LONG else builder.sext(value, LONG)


@operation(types.int64)
def fetch_add(builder: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to a counter, and return what it was before."""
    place = builder.gep(counters, [index])
    kind = builder.load(place).type
    amount = amount if kind == LONG else builder.trunc(amount, kind)
    return _widened(builder, builder.atomic_rmw("add", place, amount, "seq_cst"))


@operation(types.int64)
def peek(builder: Any, counters: Any, index: Any) -> Any:
    """Read a counter that others change."""
    place = builder.gep(counters, [index])
    size = builder.load(place).type.width // 8
    return _widened(builder, builder.load_atomic(place, "seq_cst", size))


@operation(types.boolean)
def replace_if(builder: Any, counters: Any, index: Any, old: Any, new: Any) -> Any:
    """Give a 64-bit counter a new value if it still has the old one, and return whether it had."""
    swap = builder.cmpxchg(builder.gep(counters, [index]), old, new, "seq_cst", "seq_cst")
    return builder.extract_value(swap, 1)


@operation(types.void)
def yield_core(builder: Any) -> None:
    """Let any other thread that is waiting for this core run."""
    kind = ir.FunctionType(WORD, [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])


@operation(types.int64)
def microseconds(builder: Any) -> Any:
    """Read the clock of `time.monotonic`, on Linux."""
    time = cgutils.alloca_once(builder, LONG, size=2)
    kind = ir.FunctionType(WORD, [WORD, time.type])
    read = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
    builder.call(read, [WORD(_MONOTONIC), time])
    seconds, nanoseconds = (builder.load(builder.gep(time, [LONG(part)])) for part in (0, 1))
    return builder.add(builder.mul(seconds, LONG(10**6)), builder.sdiv(nanoseconds, LONG(1000)))


@operation(types.void)
def _futex(builder: Any, words: Any, index: Any, action: Any, value: Any, limit: Any) -> None:
    """Sleep while a word has this value, for up to `limit` nanoseconds, or wake so many."""
    time = cgutils.alloca_once(builder, LONG, size=2)
    builder.store(LONG(0), time)
    builder.store(limit, builder.gep(time, [LONG(1)]))
    kind = ir.FunctionType(LONG, [LONG], var_arg=True)
    call = cgutils.get_or_insert_function(builder.module, kind, "syscall")
    builder.call(call, [LONG(_FUTEX), builder.gep(words, [index]), action, value, time])


@inlined
def _has_reached(count: int, wanted: int) -> bool:
    """Compare two counts of which only the low 32 bits are known, since they wrap round."""
    return (count - wanted) & 0xFFFFFFFF < 2**31


@unlocked
def wait_for(words: Ids, index: int, wanted: int, polls: int, nanoseconds: int) -> bool:
    """Poll a counter so many times, and then sleep until woken, or for a time under a second.

    Return whether it has reached `wanted`. A signal cuts the sleep short.
    """
    for _ in range(polls):
        if _has_reached(peek(words, index), wanted):
            return True
        yield_core()
    seen = peek(words, index)
    if not _has_reached(seen, wanted):
        _futex(words, index, _WAIT, seen, nanoseconds)
    return _has_reached(peek(words, index), wanted)


@kernel
def count_up(words: Ids, index: int, wanted: int) -> None:
    """Add 1 to a counter. If it then has reached `wanted`, wake all who sleep on it."""
    if _has_reached(fetch_add(words, index, 1) + 1, wanted):
        _futex(words, index, _WAKE, _EVERYONE, 0)

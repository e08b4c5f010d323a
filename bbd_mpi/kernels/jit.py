"""The `kernel` decorator, which compiles a function with Numba and caches the machine code.

Kernels are compiled without fast-math, so every sum is taken in the order in which it is written.
Ours index arrays with unsigned integers, which saves Numba's check for a negative index.
"""

import functools
import hashlib
import inspect
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any, ParamSpec, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from bbd_mpi.errors import InputError
from bbd_mpi.kernels import cache

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")
R = TypeVar("R")

# `_nrt` is Numba's memory manager. Without it a kernel cannot allocate, and so wastes no time on
# counting references to arrays. NumPy's error model makes no check for division by zero.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Casts for use in kernels. Keep each variable to one of the two: Numba makes a float of a variable
# that is given both kinds of integer.
signed: Any = np.int64
unsigned: Any = np.uint64


def kernel(function: F) -> F:
    """Compile a function of numbers and NumPy arrays to machine code, with Numba.

    Use it as a decorator, for a loop that is too slow in Python:

        @bbd.kernel
        def add_noise(image, key, cycle):
            for pixel in range(image.size):
                image[pixel] += bbd.random_uniform(key, cycle, pixel) - 0.5

    The function is compiled at its first call with each combination of argument types. If it is
    defined in a file, the machine code is cached on disk until the function, or any kernel or
    constant that it uses, is edited. In a notebook it is compiled once in each process.

    A kernel takes numbers, arrays, and tuples or named tuples of them. It may call other kernels,
    `random_uniform`, `math`, and those NumPy functions that make no new array.

    - It cannot allocate memory: no `np.zeros`, no `a + b` or `a[:] = b` on arrays, and no list,
      dict or new text. Pass in an array for the result, and fill it in a loop.
    - Its arithmetic is done as written, on one thread and without fast-math, so it gives the same
      bits in every run. Dividing a float by zero gives infinity or NaN, as in NumPy.
    - Its indices are not checked, and a wrong one corrupts memory. Set the environment variable
      NUMBA_BOUNDSCHECK=1 to get an IndexError instead.
    - A global variable keeps the value that it had when the kernel was compiled.

    A call that cannot be compiled raises an InputError, which names the line and the reason.
    To step through a kernel in a debugger, call its `py_func`, which is the original function.
    """
    if not inspect.isfunction(function):
        raise InputError(f"kernel: {function!r:.80} is not allowed. Give a plain Python function.")
    return _compiled(function)


def unlocked(function: F) -> F:
    """Make a `kernel` that lets go of the GIL, so that Python's other threads run meanwhile."""
    return _compiled(function, nogil=True)


def _compiled(function: F, **options: bool) -> F:
    folder, compiled = cache_folder(), numba.njit(function, **_OPTIONS, **options)
    if numba.config.DISABLE_JIT:
        return cast(F, compiled)
    _explain_failures(compiled)
    has_file = os.path.isfile(function.__code__.co_filename)  # noqa: PTH113 (it never raises)
    if folder is not None and has_file and cache.IS_SUPPORTED:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled._cache = cache.KernelCache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile `function` into the kernels that call it. Python cannot call it."""
    return cast(F, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


class Bound(functools.partial[R]):
    """A kernel together with its arguments."""

    kernel: Callable[..., R]
    compiled: Any
    """Numba's record of the machine code."""

    def __reduce__(self) -> tuple[Any, ...]:
        return bound, (self.kernel, *self.args)


def bound(function: Callable[P, R], *arguments: P.args, **_: P.kwargs) -> Bound[R]:
    """Compile a kernel for these arguments now, and return a function that calls it with them.

    That call skips Numba's look-up of the arguments' types, which takes longer than a small kernel
    does. The arrays are not copied, so each call sees what they hold at the time.
    """
    dispatcher, kinds = cast(Any, function), tuple(map(numba.typeof, arguments))
    call: Bound[R] = Bound(dispatcher.compile(kinds), *arguments)
    call.kernel, call.compiled = function, dispatcher.overloads[kinds]
    return call


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled code, or None if there is none.

    The folder's name is a hash of the compiler's version and of this package's source, since our
    SIMD types extend the compiler. Within it, each entry is keyed by `cache.fingerprint`.
    """
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    roots = (
        os.environ.get("NUMBA_CACHE_DIR"),
        # The XDG standard says to ignore a relative path, which would lie in the working directory.
        xdg if (xdg := os.environ.get("XDG_CACHE_HOME", "")).startswith("/") else None,
        os.path.expanduser("~/.cache"),  # noqa: PTH111 (Path's version raises without a home)
    )
    for root in roots:
        if root and not root.startswith("~"):
            folder = Path(root, "bbd-mpi", digest.hexdigest()[:16]).absolute()
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


_REMEDIES = {
    "NRT required|Only accept returning of array": (
        "A kernel cannot make an array, a list or text, nor take a list. "
        "Pass in NumPy arrays, also for the result, and fill them in a loop."
    ),
    "Cannot determine Numba type|non-precise type": (
        "A kernel can use only numbers, NumPy arrays, tuples of them, and other kernels."
    ),
    r"kernels/random\.py": "`random_uniform` takes a key from `random_key`, and two integers.",
}
"""What to tell the user, by a pattern that Numba's error contains."""


def _explain_failures(compiled: Any) -> None:
    """Replace Numba's errors, which run to pages about its own code, by a short InputError.

    Numba calls `_compile_for_args` only when Python calls a kernel with new types of argument, so
    other calls cost no more. Numba's own error is kept as the cause.
    """
    compile_for = compiled._compile_for_args

    def explaining(*arguments: Any) -> Any:
        try:
            return compile_for(*arguments)
        except (NumbaError, UnsupportedBytecodeError) as error:
            types = ", ".join(str(compiled.typeof_pyval(argument)) for argument in arguments)
            raise InputError(_explanation(compiled.py_func.__code__, types, str(error))) from error

    compiled._compile_for_args = explaining


def _explanation(code: CodeType, types: str, error: str) -> str:
    error = re.sub(r"\x1b\[[\d;]*m", "", error)  # Without the terminal's colours.
    line = re.search(rf'{re.escape(Path(code.co_filename).name)}(?:", line | \()(\d+)', error)
    remedies = [remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, error)]
    reason = re.sub(r"Failed in .* pipeline.*", "", error)
    reason = re.split(r'\n\s*(?:File "|During: |There are )', reason)[0]
    return " ".join(
        [
            f"{code.co_filename}, line {line[1] if line else code.co_firstlineno}:",
            f"the kernel {code.co_name}({types}) cannot be compiled.",
            *remedies[:1],
            f"Numba says: {' '.join(reason.split()):.300}",
        ]
    )

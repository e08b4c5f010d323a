"""How kernels are compiled and cached.

Kernels are compiled without fast-math, so every sum is taken in the order that it is written in.
They index with unsigned integers, which spares Numba's check for negative indices.
"""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")
R = TypeVar("R")

# Without Numba's runtime a kernel cannot allocate, and counts no references to arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

signed: Any = np.int64
unsigned: Any = np.uint64
"""Casts, for kernels. Numba makes a float of a variable that is given both kinds of integer."""


@functools.cache
def cache_folder() -> Path | None:
    """Return a writable folder for compiled code, or None if there is none.

    Numba notices a change to a kernel's own file but not to the files that it calls into, so the
    folder is named after the content of this whole package.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    roots = (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),  # noqa: PTH111 (Path's version raises without a home)
    )
    for root in roots:
        if root and not root.startswith("~"):
            folder = Path(root, "bbd-mpi", digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads finished code without first importing all that Numba needs to compile, and SciPy."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


_CAN_LOAD_QUICKLY = all(
    hasattr(FunctionCache, name) for name in ("_load_overload", "_guard_against_spurious_io_errors")
)


def kernel(function: F) -> F:
    """Compile `function` at its first call, for one thread, and keep the result on disk."""
    folder, compiled = cache_folder(), numba.njit(function, **_OPTIONS)
    if folder is None or numba.config.DISABLE_JIT:
        return cast(F, compiled)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        if _CAN_LOAD_QUICKLY and hasattr(compiled, "_cache"):
            compiled._cache = _QuickCache(function)
        else:
            compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile `function` into the kernels that call it. Python cannot call it."""
    return cast(F, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


def bound(function: Callable[P, R], *arguments: P.args, **_: P.kwargs) -> Callable[[], R]:
    """Compile a kernel for these arguments now, and return a call of it with them.

    The call skips Numba's look-up of the arguments' types, which takes longer than a small kernel.
    """
    compiled = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(compiled, *arguments)

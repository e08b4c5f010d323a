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

import llvmlite
import numba
import numpy as np

from bbd_mpi.kernels import cache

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

    The folder is named after the compiler and the text of this package, whose types and intrinsics
    extend the compiler. Within it, each entry is keyed by its kernel's `fingerprint`.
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


def kernel(function: F) -> F:
    """Compile `function` at its first call, for one thread, and keep the result on disk."""
    folder, compiled = cache_folder(), numba.njit(function, **_OPTIONS)
    if folder is None or numba.config.DISABLE_JIT or not cache.IS_SUPPORTED:
        return cast(F, compiled)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled._cache = cache.KernelCache(function)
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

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
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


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


def kernel(function: F) -> F:
    """Compile `function` at its first call, for one thread, and keep the result on disk."""
    folder = cache_folder()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        # Without Numba's runtime a kernel cannot allocate, and counts no references to arrays.
        options = {"cache": folder is not None, "error_model": "numpy", "_nrt": False}
        return cast(F, numba.njit(function, **options))
    finally:
        numba.config.CACHE_DIR = previous

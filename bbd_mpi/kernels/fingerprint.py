"""A hash of all that Numba compiles into a kernel, by which the cache tells versions apart.

Numba freezes the global values that a kernel reads, and links in the kernels that it calls. Either
may come from another module, so the kernel's own file does not say whether its code has changed.
"""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_SETTINGS = (
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "ENABLE_AVX", "OPT"),
    *("LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML"),
)
"""Numba's settings that change the machine code."""


def fingerprint(function: Callable[..., Any], signature: Any) -> str:
    """Hash a kernel as it is in memory. Comments and line numbers do not count."""
    settings = tuple(repr(getattr(numba.config, name, None)) for name in _SETTINGS)
    arguments = tuple(signature) if isinstance(signature, tuple | list) else str(signature)
    parts = _parts((function, arguments, settings), (), [])
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: list[object]) -> Iterator[str]:
    """Describe a value. `names` are those that the code which refers to it may look up in it."""
    value = getattr(value, "__dict__", {}).get("py_func", value)
    yield type(value).__name__
    if isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield from _function_parts(value, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_argcount))
        yield from _parts(value.co_consts, (), seen)
    elif isinstance(value, ModuleType | type):
        yield repr((value.__name__, getattr(value, "_fields", None)))
        if not _is_library(getattr(value, "__module__", value.__name__)):
            for name in names:  # As in `patterns.SIDE`.
                if name in vars(value):
                    others = tuple(other for other in names if other != name)
                    yield from _parts(vars(value)[name], others, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.strides, value.tobytes().hex()))
    elif isinstance(value, tuple | list | numba.types.BaseTuple):
        # A named tuple's fields are compiled into positions.
        yield repr((len(value), getattr(value, "_fields", None), getattr(value, "fields", None)))
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr(value.item() if isinstance(value, np.generic) else value)
    else:
        # A library's function, a type, or an intrinsic. The cache's folder is named after the
        # libraries' versions and the text of this package, which holds the intrinsics.
        yield str(getattr(value, "__name__", None) or getattr(value, "name", ""))


def _function_parts(function: FunctionType, seen: list[object]) -> Iterator[str]:
    if function in seen:
        yield str(seen.index(function))
        return
    seen.append(function)
    names = tuple(dict.fromkeys(_names_in(function.__code__)))
    read = [function.__globals__.get(name) for name in names]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _parts((function.__code__, function.__defaults__, read, enclosed), names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that the code names, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in ("builtins", "math", "numpy", "numba", "llvmlite")

"""The cache of compiled kernels on disk: Numba's own, made to notice every edit and any damage.

Numba takes a cached kernel to be current while the kernel's own file is unchanged. But it compiles
in the constants that the kernel reads and the kernels that it calls, which may be in other files.
So each entry is also keyed by a `fingerprint` of all of those.

For each kernel there is an index, `.nbi`, and a file of machine code, `.nbc`, for each signature.
An entry that cannot be used counts as missing, so the kernel is compiled and stored again.
"""

import contextlib
import hashlib
import io
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, BinaryIO

import numba
import numpy as np
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import FunctionCache, IndexDataCacheFile

_OVERRIDDEN = {
    FunctionCache: ("_load_overload", "_index_key"),
    IndexDataCacheFile: ("_load_index", "_load_data", "_open_for_write"),
}
IS_SUPPORTED = all(hasattr(base, name) for base, names in _OVERRIDDEN.items() for name in names)
"""Whether this version of Numba has the private methods that the classes below build on."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size

# The linker knows a kernel by its module, its name and a serial number, which Numba counts from 1
# in every process. Two devices may each have a `senses.blur`, cached by different processes under
# the same number, and one device would then call the other's. A random start keeps them apart.
FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(6)))


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code. Numba's own method first imports the compiler and SciPy: too slow."""
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk only costs the next run some time.
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), fingerprint(self._py_func, signature)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Cache files that end in a checksum, since damaged code could crash or give wrong numbers."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # Two processes that store different signatures at once may choose the same file name, so
        # each file holds its own key, which must be the one that was asked for.
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None

    def _load_index(self) -> Any:
        return _if_intact(Path(self._index_path), super()._load_index) or {}

    def _load_data(self, name: str) -> Any:
        load = super()._load_data
        return _if_intact(Path(self._cache_path, name), lambda: load(name))

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[BinaryIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


def _if_intact(path: Path, load: Callable[[], Any]) -> Any:
    """Return what `load` reads from a file, or None if the file is missing or damaged."""
    # Even an intact file fails to load, with any error, if it names a class that has since moved.
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        if content[-_CHECKSUM_BYTES:] == _checksum(content[:-_CHECKSUM_BYTES]):
            return load()
    return None


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


_SETTINGS = (
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "ENABLE_AVX", "OPT"),
    *("LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML"),
)
"""Numba's settings that change the machine code."""


def fingerprint(function: Callable[..., Any], signature: Any) -> str:
    """Hash all that decides a kernel's machine code: its bytecode and all that it refers to.

    The kernel is taken as it is in memory, so comments and line numbers do not count.
    """
    settings = tuple(repr(getattr(numba.config, name, None)) for name in _SETTINGS)
    arguments = tuple(signature) if isinstance(signature, tuple | list) else str(signature)
    parts = _parts((function, arguments, settings), (), [])
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: list[object]) -> Iterator[str]:
    """Yield pieces of text that together identify a value.

    Of a module or a class, only the attributes in `names` count: those that the kernel mentions.
    `seen` lists the functions that are described already, since kernels may be recursive.
    """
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
            for name in names:  # The kernel reads `module.NAME`.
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
    """Yield the parts of a function's code, defaults, globals and closure."""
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

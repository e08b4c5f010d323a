"""Numba's cache of compiled code, made to notice every edit and any damage.

For each kernel there is an index, `.nbi`, and a file of machine code, `.nbc`, for each signature.
An entry that cannot be used counts as missing, so the kernel is compiled and stored again.
"""

import contextlib
import hashlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from numba.core.caching import FunctionCache, IndexDataCacheFile

from bbd_mpi.kernels.fingerprint import fingerprint

_OVERRIDDEN = {
    FunctionCache: ("_load_overload", "_index_key"),
    IndexDataCacheFile: ("_load_index", "_load_data", "_open_for_write"),
}
IS_SUPPORTED = all(hasattr(base, name) for base, names in _OVERRIDDEN.items() for name in names)
"""Whether this version of Numba has the private methods that the classes below build on."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load finished code without first importing all that Numba needs to compile, and SciPy."""
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk only costs the next run some time.
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), fingerprint(self._py_func, signature)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Each file ends in a checksum. Damaged machine code could crash, or give wrong numbers."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # Two processes that store different signatures at once may choose the same file.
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

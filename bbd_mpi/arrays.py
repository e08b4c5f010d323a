"""Names for the array types, a few constants and an allocator, which all layers share."""

import contextlib
import math
import mmap
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Bins: TypeAlias = NDArray[np.uint8]
"""Phases, each as one of 32 bins."""
Ids: TypeAlias = NDArray[np.uint32]
Image: TypeAlias = NDArray[np.uint8]
"""Height × width × (red, green, blue)."""
Spans: TypeAlias = NDArray[np.uint32]
"""Rows of (first, stop): sorted, disjoint ranges of unit ids."""
CACHE_LINE, HUGE_PAGE = 64, 2**21
"""In bytes."""


class _EmptyMapping(Mapping[str, Any]):
    """An empty mapping that cannot be changed. Unlike a `MappingProxyType`, it can be copied."""

    def __getitem__(self, name: str) -> Any:
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0

    def __repr__(self) -> str:
        return "{}"


NO_EXTRA: Mapping[str, Any] = _EmptyMapping()
"""The default of `Command.extra`. All commands share it, and a checkpoint stores it by name."""


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that start on a cache line. A vector that straddles two loads half as fast."""
    size = 4 * math.prod(shape)
    if size < HUGE_PAGE or not hasattr(mmap, "MADV_HUGEPAGE"):
        room, unit = np.zeros(size + CACHE_LINE, np.uint8), CACHE_LINE
    else:
        # Scattered reads of a large array are quicker from huge pages, which must be aligned too.
        try:
            memory = mmap.mmap(-1, size + HUGE_PAGE, mmap.MAP_PRIVATE)
        except OSError:
            raise MemoryError(f"Unable to allocate {size:,} bytes.") from None
        room, unit = np.frombuffer(memory, np.uint8), HUGE_PAGE
        with contextlib.suppress(OSError):  # The kernel may have none.
            memory.madvise(mmap.MADV_HUGEPAGE, -room.ctypes.data % unit, size // unit * unit)
    return room[-room.ctypes.data % unit :][:size].view(np.float32).reshape(shape)

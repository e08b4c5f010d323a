"""Names for the array types, a constant and an allocator, which all layers share."""

import math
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
    size = math.prod(shape)
    room = np.zeros(size + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size].reshape(shape)

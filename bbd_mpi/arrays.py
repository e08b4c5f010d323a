"""Names for the array types that cross module boundaries."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Bins: TypeAlias = NDArray[np.uint8]
Ids: TypeAlias = NDArray[np.uint32]
Image: TypeAlias = NDArray[np.uint8]
"""Height × width × (red, green, blue)."""
Spans: TypeAlias = NDArray[np.uint32]
"""Rows of (first, stop): sorted, disjoint ranges of unit ids."""

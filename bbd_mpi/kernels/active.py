"""List the units that are not silent."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from bbd_mpi.arrays import Floats, Ids
from bbd_mpi.kernels.jit import inlined, signed
from bbd_mpi.kernels.simd import BINS, WORD, load, mask_nonzero, operation, repeated, vector_at

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_PLACES = np.argsort(1 - _BITS, kind="stable").astype(np.uint8)
"""Row b begins with the places of the bits that are set in b."""


@operation(types.int64)
def _append(builder: Any, found: Any, count: Any, first: Any, places: Any, bits: Any) -> Any:
    """Append `first` + the place of each of 8 bits that is set. It always writes 8 entries."""
    row = vector_at(
        builder, places, builder.mul(bits, bits.type(8)), ir.VectorType(ir.IntType(8), 8)
    )
    base = repeated(builder, builder.trunc(first, WORD), 8)
    ids = builder.add(builder.zext(builder.load(row, align=1), base.type), base)
    builder.store(ids, vector_at(builder, found, count, ids.type), align=4)
    return builder.add(count, builder.ctpop(bits))


@inlined
def list_nonzero(values: Floats, first: int, stop: int, found: Ids, count: int) -> int:
    """Append the indices from `first` up to `stop` whose value is not 0; return the new count.

    `found` needs room for them all, and what lies after the new count is overwritten.
    """
    first, stop = signed(first), signed(stop)
    tail = stop - (stop - first) % BINS
    for block in range(first, tail, BINS):
        mask = mask_nonzero(load(values, block))
        if mask:
            for place in range(0, BINS, 8):
                count = _append(found, count, block + place, _PLACES, mask >> place & 255)
    for index in range(tail, stop):
        found[np.uint64(count)] = index
        count += int(values[np.uint64(index)] != 0)
    return count

"""Lanes that hold all 32 phase bins of eight units: a row of eight lanes for each bin.

Neighbouring units receive much the same phases, so a loop over the bins that any of the eight
occupies wastes little, and its end is mispredicted once where it would be eight times.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from bbd_mpi.kernels.lanes import BINS, ROW, Lanes, loader, operation, pick, repeated

SHEET = BINS * ROW
TABLE = 2 * SHEET + 16
"""Eight units' VI sheet, their VD sheet, and a gap that spreads tables over the cache's sets."""

load_sheet = loader(SHEET)


@operation(Lanes(SHEET))
def in_every_bin(builder: Any, row: Any) -> Any:
    return repeated(builder, row, SHEET)


@operation(types.uint32)
def occupied_bins(builder: Any, sheet: Any) -> Any:
    """Set bit k where any unit's bin k is not 0."""
    filled = builder.fcmp_unordered("!=", sheet, ir.Constant(sheet.type, None))
    words = ir.VectorType(ir.IntType(32), SHEET)
    own_bit = ir.Constant(words, [1 << lane // ROW for lane in range(SHEET)])
    bits = builder.select(filled, own_bit, ir.Constant(words, None))
    return builder.extract_element(_folded(builder, bits, 1, builder.or_), words.element(0))


@operation(Lanes(SHEET))
def running_sum(builder: Any, sheet: Any) -> Any:
    """Return in bin k the sum of bins 0 to k, in five shifted additions."""
    for shift in (ROW, 2 * ROW, 4 * ROW, 8 * ROW, 16 * ROW):
        earlier = [lane - shift if lane >= shift else SHEET for lane in range(SHEET)]
        sheet = builder.fadd(sheet, pick(builder, sheet, earlier))
    return sheet


@operation(Lanes(ROW))
def last_bin(builder: Any, sheet: Any) -> Any:
    return pick(builder, sheet, range(SHEET - ROW, SHEET))


@operation(Lanes(ROW))
def least_of_bins(builder: Any, sheet: Any) -> Any:
    def lesser(low: Any, high: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", low, high), low, high)

    return _folded(builder, sheet, ROW, lesser)


def _folded(builder: Any, values: Any, lanes: int, join: Callable[[Any, Any], Any]) -> Any:
    """Join the two halves of a vector until so many lanes are left."""
    while (count := values.type.count) > lanes:
        halves = range(count // 2), range(count // 2, count)
        values = join(*(pick(builder, values, half) for half in halves))
    return values

"""The arrays within the parts' states: their values, and which of them are views of another.

They are written one after the other, each in NumPy's .npy format, with a table that lists them.
"""

import io
import itertools
from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib.array_utils import byte_bounds

from bbd_mpi.arrays import Array


class _Entry(NamedTuple):
    values: Array
    place: str
    """Its path within the states, such as "motor.state.log"."""
    origin: str | None
    """Its path in the states as the parts were first made, or None if it came later."""


class ArrayWriter:
    """Collects the arrays that the encoder meets, and writes them out.

    `shared` are arrays, such as the brain's activity, that the checkpoint keeps elsewhere. A view
    of one is stored only as a reference to it.
    """

    def __init__(self, shared: Mapping[str, Array]) -> None:
        self._shared = shared
        self._entries: list[_Entry] = []

    def add(self, values: Array, place: str, origin: str | None) -> int:
        """Add an array, and return its number. Raises a TypeError if it cannot be kept."""
        if values.dtype.hasobject:
            raise TypeError(f"is an array of dtype {values.dtype}")
        self._entries.append(_Entry(values, place, origin))
        return len(self._entries) - 1

    def add_bytes(self, content: bytes | bytearray) -> int:
        return self.add(np.frombuffer(bytes(content), np.uint8), "", None)

    def finish(self) -> tuple[list[dict[str, Any]], bytes]:
        """Return the table and the bytes. Raises a ValueError for views that cannot be kept."""
        table: list[dict[str, Any]] = []
        views, content = self._views(), io.BytesIO()
        for number, (values, _, origin) in enumerate(self._entries):
            entry: dict[str, Any] = {"origin": origin} if origin else {}
            if number in views:
                name, base = views[number]
                offset = values.ctypes.data - base.ctypes.data
                entry = {
                    "view": name,
                    "offset": offset,
                    "shape": values.shape,
                    "strides": values.strides,
                }
                values = np.empty(0, values.dtype)
            elif values.size and not values.flags.c_contiguous:
                entry["strides"] = values.strides  # They affect how NumPy's sums round.
            if not self._entries[number].values.flags.writeable:
                entry["read_only"] = True
            np.save(content, values, allow_pickle=False)
            table.append(entry)
        return table, content.getvalue()

    def _views(self) -> dict[int, tuple[int | str, Array]]:
        """For each view, return the array that it is a view of, with its number or name.

        Arrays that a part has had from the start are left out. They are restored in place, so
        whatever memory they share stays shared.
        """
        arrays: list[tuple[int | str, _Entry]] = [*enumerate(self._entries)]
        arrays += [(name, _Entry(values, name, name)) for name, values in self._shared.items()]
        # Sort by address, so that arrays which overlap are neighbours. Leave out constants.
        arrays = [pair for pair in arrays if pair[1].values.size and _can_change(pair[1].values)]
        arrays.sort(key=lambda pair: byte_bounds(pair[1].values)[0])
        groups: list[list[tuple[int | str, _Entry]]] = []
        end = 0
        for pair in arrays:
            low, high = byte_bounds(pair[1].values)
            if low >= end:
                groups.append([])
            groups[-1].append(pair)
            end = max(end, high)
        return {number: base for group in groups for number, base in _bases(group).items()}


class ArrayReader:
    """Reads what `ArrayWriter` wrote, and gives each array by its number.

    An array that a part has had from the start, and so is among `originals`, is filled in place.
    """

    def __init__(
        self,
        table: list[dict[str, Any]],
        content: BinaryIO,
        originals: Mapping[str, Any],
        shared: Mapping[str, Array],
    ) -> None:
        self._arrays = arrays = [np.load(content, allow_pickle=False) for _ in table]
        for number, entry in enumerate(table):
            values, original = arrays[number], originals.get(entry.get("origin", ""))
            if isinstance(original, np.ndarray) and (original.shape, original.dtype) == (
                values.shape,
                values.dtype,
            ):
                if original.flags.writeable:
                    original[...] = values
                arrays[number] = original
            elif "strides" in entry and "view" not in entry:
                arrays[number] = _laid_out(values, entry["strides"])
        for number, entry in enumerate(table):
            if (name := entry.get("view")) is not None:
                memory = (shared[name] if isinstance(name, str) else arrays[name]).ravel("K")
                layout = {key: entry[key] for key in ("shape", "offset", "strides")}
                arrays[number] = np.ndarray(dtype=arrays[number].dtype, buffer=memory, **layout)
        for values, entry in zip(arrays, table, strict=True):
            if entry.get("read_only"):
                values.flags.writeable = False

    def __getitem__(self, number: int) -> Array:
        values: Array = self._arrays[number]
        return values


def _laid_out(values: Array, strides: list[int]) -> Array:
    """Return a copy with these strides. The gaps between its elements are never touched."""
    reaches = [(length - 1) * stride for length, stride in zip(values.shape, strides, strict=True)]
    memory = np.zeros(sum(map(abs, reaches)) + values.itemsize, np.uint8)
    offset = -sum(min(reach, 0) for reach in reaches)
    copy: Array = np.ndarray(values.shape, values.dtype, memory, offset, strides)
    copy[...] = values
    return copy


def _bases(group: list[tuple[int | str, _Entry]]) -> dict[int, tuple[int | str, Array]]:
    """For arrays whose memory overlaps, return the one among them that each is a view of."""
    later = [(name, held) for name, held in group if isinstance(name, int) and not held.origin]
    if len(group) == 1 or not later:
        return {}
    lows, highs = zip(*(byte_bounds(held.values) for _, held in group), strict=True)
    for name, (values, _, origin) in sorted(group, key=lambda pair: pair[1].origin is None):
        covers = values.flags.forc and byte_bounds(values) == (min(lows), max(highs))
        if covers and (origin or len(later) == len(group)):
            return {number: (name, values) for number, _ in later if number != name}
    for (_, first), (_, second) in itertools.product(later, group):
        if first is not second and np.shares_memory(first.values, second.values):
            raise ValueError(
                f"{first.place} shares its memory with {second.place}, and is no view of a whole "
                "array in the state"
            )
    return {}


def _can_change(values: Any) -> bool:
    """Return whether an array is writeable, or is a read-only view of one that is."""
    return values.flags.writeable or (
        isinstance(values.base, np.ndarray) and _can_change(values.base)
    )

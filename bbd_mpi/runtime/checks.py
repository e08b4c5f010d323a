"""Checks on the values that a device's code gives: activities, commands and readings.

A part holds views of the brain's own arrays, and NumPy cannot report a write through a view. So
each area that has been handed out is checked after every call of a user's part. In a built-in
device only the senses write to the brain, and so only their calls are checked.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array, Ids
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.kernels.bounds import any_out_of_bounds
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.simd import BINS
from bbd_mpi.model.built import BuiltArea
from bbd_mpi.parts.body import Command, Readings

_SENSORS = ("microphones", "infrared", "floor", "gripper", "taste", "odometry", "whiskers", "frame")


class BadValue(RunError):
    """A part or an equation gave a value, such as a NaN, that must go no further."""


class ActivityCheck:
    """Checks that activities are finite and in range.

    With `distributed`, it also refuses a write that the other ranks would never see, since the
    result would then depend on the number of ranks.
    """

    def __init__(self, state: State, *, distributed: bool = False) -> None:
        self._state, self._bits = state, state.activity.view(np.uint32)
        self._distributed = distributed
        self._areas: dict[str, BuiltArea] = {}
        self._spans: Ids = np.empty((0, 4), np.uint32)
        self._any_out_of_bounds = self._bind()
        self._copies: dict[str, tuple[bytes, bytes]] = {}
        self._protects_inputs = False
        self.on_watch: Callable[[str], None] = lambda name: None
        """This is told of each map, before the first view of it is given out."""
        self._warned: set[tuple[str, str]] = set()

    def watch(self, name: str) -> None:
        """From now on check this area or group, since a part is being given a view of it."""
        for area in self._state.model.group(name):
            if area.name not in self._areas:
                self.on_watch(area.name)
                self._areas[area.name] = area
                span = area.first, area.stop, _mask(area), _greatest(area)
                self._spans = np.vstack([self._spans, np.array(span, np.uint32)])
                self._any_out_of_bounds = self._bind()
                if self._distributed and (self._protects_inputs or not area.is_input):
                    self._copies[area.name] = self._copy(area)

    @property
    def watched(self) -> Collection[str]:
        return self._areas.keys()

    def protect(self, *, inputs: bool = False) -> None:
        """Forbid writes to the computed areas, and with `inputs` to all, until `unprotect`.

        This keeps a copy of each, with which `check` compares it. On one rank it does nothing.
        """
        if self._distributed:
            self._protects_inputs = inputs
            areas = (area for area in self._areas.values() if inputs or not area.is_input)
            self._copies = {area.name: self._copy(area) for area in areas}

    def unprotect(self) -> None:
        self._copies, self._protects_inputs = {}, False

    def check(self) -> list[str]:
        """Raise BadValue for a NaN, an infinity or a forbidden write. Return any new warnings.

        Each message starts with its verb, as in "wrote …". The caller adds who did it.
        """
        warnings = []
        if self._any_out_of_bounds():
            warnings = [
                warning for area in self._areas.values() for warning in self._diagnose(area)
            ]
        for name, copy in self._copies.items():
            if self._copy(area := self._areas[name]) != copy:
                when = (
                    "after it had gone to the other ranks"
                    if area.is_input
                    else "which other ranks compute"
                )
                raise BadValue(
                    f"wrote to {name}, {when}. That works on one rank only. On several, "
                    "set input areas alone, from the senses or the motor side"
                )
        return warnings

    def _bind(self) -> Callable[[], bool]:
        return bound(any_out_of_bounds, self._bits, self._state.phase, self._spans)

    def _diagnose(self, area: BuiltArea) -> Iterator[str]:
        """Find out what is out of range in an area. Raise BadValue, or yield a warning."""
        activity, phase = self._units(area)
        if (wrong := _not_finite(activity)) is not None:
            raise BadValue(f"wrote an activity of {wrong} to {area.name}")
        lowest = -1 if area.is_signed else 0
        outside = activity[(activity < lowest) | (activity > 1)]
        if outside.size and not area.has_equations and self._is_first("activity", area):
            yield (
                f"wrote an activity of {outside[0]:g} to {area.name}. It is used as it is, "
                f"but should be from {lowest} to 1"
            )
        if phase.max() >= BINS:
            if self._is_first("phase", area):
                yield f"wrote a phase of {phase.max()} to {area.name}. It is taken modulo {BINS}"
            phase %= BINS  # Otherwise a kernel would write past the end of its histogram.

    def _is_first(self, fault: str, area: BuiltArea) -> bool:
        """Return whether this fault is new for the group, so that it is warned of only once."""
        is_first = (fault, area.group) not in self._warned
        self._warned.add((fault, area.group))
        return is_first

    def _units(self, area: BuiltArea) -> tuple[Array, Array]:
        units = slice(area.first, area.stop)
        return self._state.activity[units], self._state.phase[units]

    def _copy(self, area: BuiltArea) -> tuple[bytes, bytes]:
        activity, phase = self._units(area)
        return activity.tobytes(), phase.tobytes()


def check_command(command: Command) -> None:
    """Raise BadValue if a wheel or the gripper is given a NaN or an infinity."""
    try:
        if (
            math.isfinite(command.left)
            and math.isfinite(command.right)
            and math.isfinite(command.gripper)
        ):
            return
    except (AttributeError, TypeError, OverflowError):
        pass
    if not isinstance(command, tuple | list):  # A user's own body may take a plain tuple.
        raise InputError(f"The motor side's `act` must return a Command, not {command!r:.80}.")
    fields: list[tuple[str, Any]] = list(zip(Command._fields[:3], command, strict=False))
    _check_fields("Command", fields)
    for name, value in fields:
        try:
            math.isfinite(value)
        except (TypeError, OverflowError):
            raise BadValue(f"returned {value!r:.40} in Command.{name}, which is no float") from None


def check_readings(readings: Readings) -> None:
    """Raise BadValue if any field but `extra` holds a NaN or an infinity."""
    try:  # The usual case, quickly: a sum is finite only if all its terms are.
        left, right = readings.microphones
        single = readings.floor, readings.gripper, readings.taste
        total = math.fsum((*single, *readings.infrared, *readings.odometry, *left, *right))
        frame, whiskers = readings.frame, readings.whiskers
        if math.isfinite(total) and _are_bytes(frame) and _are_bytes(whiskers):
            return
    except (AttributeError, TypeError, ValueError, OverflowError):
        pass
    _check_fields("Readings", ((name, getattr(readings, name, None)) for name in _SENSORS))


def _mask(area: BuiltArea) -> int:
    """The kernel compares bits. Masking the sign bit allows negative activity."""
    return 0x7FFFFFFF if area.is_signed else 0xFFFFFFFF


def _greatest(area: BuiltArea) -> int:
    """Return the bits of the greatest activity that is allowed."""
    greatest = np.finfo(np.float32).max if area.has_equations else np.float32(1)
    return int(greatest.view(np.uint32))


def _check_fields(kind: str, fields: Iterable[tuple[str, Any]]) -> None:
    for name, value in fields:
        if (wrong := _not_finite(value)) is not None:
            raise BadValue(f"returned {wrong} in {kind}.{name}")


def _not_finite(values: Any) -> float | None:
    """Return the first NaN or infinity, if there is one among numbers that may be nested."""
    if isinstance(values, list | tuple):
        return next((wrong for wrong in map(_not_finite, values) if wrong is not None), None)
    if isinstance(values, np.ma.MaskedArray):  # What is masked becomes NaN when it is used.
        values = np.ma.filled(values.astype(float), math.nan)
    array = np.asarray(values)
    if array.dtype.kind != "f" or np.isfinite(array).all():
        return None
    return float(array[~np.isfinite(array)][0])


def _are_bytes(values: Any) -> bool:
    """Return whether an array is absent or holds unsigned integers, and so cannot hold a NaN."""
    return values is None or values.dtype.kind == "u"

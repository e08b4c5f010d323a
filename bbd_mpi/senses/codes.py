"""Neural codes for signals other than pictures: a quantity, a tone, and a change."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.model.validation import NonNegative, Number, Positive, PositiveCount
from bbd_mpi.parts.body import Sound
from bbd_mpi.senses.arguments import SenseDescription, real_numbers


class PopulationCode(SenseDescription, frozen=True, kw_only=True):
    """A row of units, each most active when a quantity has that unit's preferred value.

    The tuning curve is a raised cosine. At a distance d from its preferred value a unit's activity
    is cos²(π d / width), and from half the width on it is 0.
    """

    units: PositiveCount
    span: tuple[Number, Number] = (0.0, 1.0)
    """The first and the last unit's preferred value. Those between are evenly spaced."""
    width: Positive | None = None
    """From one zero of the tuning curve to the other, in the quantity's own unit. By default it is
    twice the spacing, so that any value within the span gives activities that add up to 1."""
    circular: bool = False
    """Whether the span's two ends are the same value, as for a heading. The last unit's preferred
    value is then one spacing short of the end."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.span[0] == self.span[1] and (self.circular or self.width is None):
            raise InputError(f"PopulationCode.span: give two different ends, not {self.span}.")

    @cached_property
    def preferred(self) -> Array:
        """Each unit's preferred value."""
        values = np.linspace(*self.span, self.units, endpoint=not self.circular)
        values.flags.writeable = False
        return values

    def encode(self, value: ArrayLike) -> Array:
        """Return each unit's activity, from 0 to 1. For an array, the units are a new last axis."""
        distance = np.abs(real_numbers(value, "PopulationCode.encode")[..., None] - self.preferred)
        length = abs(self.span[1] - self.span[0])
        if self.circular:  # Take the shorter way around.
            distance = np.minimum(distance % length, -distance % length)
        spacings = self.units if self.circular else max(self.units - 1, 1)
        detuning = np.minimum(distance / (self.width or 2 * length / spacings), 0.5)
        return np.where(detuning == 0.5, 0.0, np.cos(np.pi * detuning) ** 2)

    def decode(self, activity: ArrayLike) -> float | None:
        """Return the mean of the preferred values, weighted by activity, or None if all is silent.

        The units lie along the last axis. Any other axes, such as an area's rows, are summed.
        A circular code gives the direction of the population vector.
        """
        given = real_numbers(activity, "PopulationCode.decode")
        if given.shape[-1:] != (self.units,):
            raise InputError(
                f"PopulationCode.decode: give {self.units} activities along the last axis, not an "
                f"array of shape {given.shape}."
            )
        weights = given.reshape(-1, self.units).sum(axis=0, dtype=np.float64)
        if not weights.any():
            return None
        if not self.circular:
            return float((weights * self.preferred).sum() / weights.sum())
        vector = (weights * np.exp(1j * math.tau * np.arange(self.units) / self.units)).sum()
        turns = float(np.angle(vector)) / math.tau % 1
        return self.span[0] + turns * (self.span[1] - self.span[0])


class Cochlea(SenseDescription, frozen=True, kw_only=True):
    """A row of units tuned to frequency: a `PopulationCode` of a tone, scaled by its amplitude."""

    units: PositiveCount
    band: tuple[NonNegative, NonNegative]
    """The first and the last unit's preferred frequency, in hertz."""
    tuning_width: Positive
    """From one zero of a unit's tuning curve to the other, in hertz."""

    def encode(self, sound: Sound) -> Array:
        """Return each unit's activity for one of `Readings.microphones`."""
        if not isinstance(sound, Sound):
            raise InputError(
                f"Cochlea.encode: {sound!r:.80} is not allowed. Give one microphone's Sound."
            )
        return sound.amplitude * self._code.encode(sound.frequency)

    @cached_property
    def _code(self) -> PopulationCode:
        return PopulationCode(units=self.units, span=self.band, width=self.tuning_width)


def onset(before: ArrayLike, now: ArrayLike, full_scale: float = 1.0) -> Array:
    """Return how far each signal has risen, as an activity. A rise of `full_scale` or more gives 1.

    A signal that is steady or falls gives 0, as in a rapidly adapting touch receptor. Swap `before`
    and `now` for cells that answer to a fall.
    """
    old, new = real_numbers(before, "onset"), real_numbers(now, "onset")
    if old.shape != new.shape:
        raise InputError(f"onset: the shapes {old.shape} and {new.shape} differ. Give the same.")
    if not (isinstance(full_scale, (int, float, np.number)) and full_scale > 0):
        raise InputError(f"onset: a full_scale of {full_scale!r:.80} is not a number above 0.")
    activity = new.astype(np.float64, order="C")  # Bytes would wrap around where a signal falls.
    _subtract_and_clip(activity.ravel(), old.astype(np.float64).ravel(), float(full_scale))
    return activity


@kernel
def _subtract_and_clip(now: Array, before: Array, full_scale: float) -> None:
    """Turn `now` into onsets. For a few values, NumPy's own calls would take twice as long."""
    for index in range(now.size):
        rise = (now[index] - before[index]) / full_scale
        now[index] = 0.0 if rise <= 0 else 1.0 if rise > 1 else rise

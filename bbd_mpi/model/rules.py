"""The rules by which synapses change."""

from typing import Literal, TypeAlias

from bbd_mpi.model.validation import LARGEST, Description, NonNegative, Number, Positive, Share


class Bcm(Description, frozen=True, kw_only=True):
    """The learning rate, the BCM curve (Seth et al. 2004, eq. 10) and the bounds on a weight."""

    rate: NonNegative
    theta1: Share
    """Below this nothing changes."""
    theta2: Share
    """Depression below this, potentiation above."""
    k1: NonNegative
    """The slope of depression."""
    k2: NonNegative
    """The slope of potentiation."""
    rho: Positive = 6.0
    """How soon potentiation saturates."""
    floor: Number = 0.0
    ceiling: Number = LARGEST

    def __post_init__(self) -> None:
        if self.theta1 > self.theta2:
            raise ValueError(f"theta1, {self.theta1}, exceeds theta2, {self.theta2}")
        if self.floor > self.ceiling:
            raise ValueError(f"the floor, {self.floor}, exceeds the ceiling, {self.ceiling}")


class PhaseBcm(Bcm, frozen=True, kw_only=True, tag_field="kind", tag="phase-bcm"):
    """Strengthens synapses between units in phase and weakens the others (eq. 9)."""


class ValuePhaseBcm(Bcm, frozen=True, kw_only=True, tag_field="kind", tag="value-phase-bcm"):
    """The same, scaled by a value area's activity and its agreement with the target (eq. 11)."""

    value_area: str
    both_negative: Literal["one", "absolute"] = "one"
    """What the value's BCM term becomes when both terms are negative."""


class ValueBcm(Bcm, frozen=True, kw_only=True, tag_field="kind", tag="value-bcm"):
    """Follows the target's rate and a value area's mean, whatever the phase (Darwin IX, eq. 10)."""

    value_area: str
    baseline: Share
    """Value below this reverses the change."""


Rule: TypeAlias = PhaseBcm | ValuePhaseBcm | ValueBcm

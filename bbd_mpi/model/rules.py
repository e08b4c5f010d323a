"""The rules by which synapses change."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from bbd_mpi.model.validation import LARGEST, Description, NonNegative, Number, Positive, Share

Delay = Annotated[float, Meta(ge=0, le=60)]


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


class DelayedTrace(Description, frozen=True, kw_only=True, tag_field="kind", tag="delayed-trace"):
    """Ties an error to the source's activity of one delay earlier (the Segway, eqs. 3 and 4)."""

    rate: Number
    """If negative, an error depresses."""
    value_area: str
    """The inferior olive: each target unit's error is the activity of its own unit there."""
    baseline: Share
    """Error below this reverses the change."""
    delay: Delay
    """In seconds, rounded to whole cycles."""
    trigger: Share
    """The least activity that starts a trace."""
    decay: Share
    """The share of a trace that is left after a cycle."""
    release: Share
    """Input is ignored until the trace is below this."""
    floor: Number = 0.0
    ceiling: Number = LARGEST

    def __post_init__(self) -> None:
        if self.floor > self.ceiling:
            raise ValueError(f"the floor, {self.floor}, exceeds the ceiling, {self.ceiling}")


class DecayingBcm(Bcm, frozen=True, kw_only=True):
    """What the rules of Krichmar and Edelman (2002) add to the BCM curve."""

    decay: Share
    """The share of its distance from its initial value that a weight loses in each cycle."""


class RateBcm(DecayingBcm, frozen=True, kw_only=True, tag_field="kind", tag="rate-bcm"):
    """Follows the two units' rates (Darwin VII, Appendix C)."""


class DelayedValueBcm(
    DecayingBcm, frozen=True, kw_only=True, tag_field="kind", tag="delayed-value-bcm"
):
    """The same, amplified for some cycles after a value area wakes (Darwin VII, Appendix D)."""

    value_area: str
    spread: tuple[Share, ...]
    """The value's weight in each cycle from its onset: f(d)."""


Rule: TypeAlias = PhaseBcm | ValuePhaseBcm | ValueBcm | RateBcm | DelayedValueBcm | DelayedTrace

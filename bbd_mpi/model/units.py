"""The kinds of neuronal unit."""

from typing import Annotated, TypeAlias

from msgspec import Meta

from bbd_mpi.model.validation import Description, NonNegative, Positive, Share


class InputUnit(Description, frozen=True, tag_field="kind", tag="input"):
    """Its activity, from 0 to 1, is set by the senses. It has no phase."""


class PhaseUnit(Description, frozen=True, tag_field="kind", tag="phase"):
    """A firing rate and one of 32 phases (Seth et al. 2004, eqs. 1–8)."""

    fire_threshold: Share
    """Activity below this becomes 0."""
    phase_threshold: NonNegative
    """Only the input above this competes to set the phase."""
    voltage_threshold: NonNegative
    """Direct input below this lets no voltage-dependent input through."""
    persistence: Share
    """The share of its own activity that a unit adds to its next input."""
    gain: Positive


class RateUnit(Description, frozen=True, tag_field="kind", tag="rate"):
    """A firing rate alone (Seth et al. 2004, Darwin IX, eqs. 8 and 9)."""

    fire_threshold: Annotated[float, Meta(ge=-1, le=1)]
    """Activity below this becomes 0. A negative threshold lets negative activity through."""
    persistence: Share
    """The share of its own activity that a unit adds to its next input."""
    gain: Positive


class LagUnit(Description, frozen=True, tag_field="kind", tag="lag"):
    """Fires some cycles after a trigger: the further along its row, the later (eqs. 6 and 7)."""

    fire_threshold: Share
    """The inner state at which it fires."""
    persistence: Share
    """The share of its activity that is left after a cycle, at a gain of 1."""
    gain: Positive
    trigger_threshold: NonNegative
    """Input above this triggers a cell that is not already counting."""
    onset: Positive
    """The inner state that a trigger sets."""
    growth: Positive
    """The inner state of the i-th cell of a row grows by a factor of 1 + growth / i a cycle."""

    def __post_init__(self) -> None:
        if self.onset > self.fire_threshold:
            raise ValueError(
                f"the onset, {self.onset}, exceeds the fire_threshold, {self.fire_threshold}"
            )


Unit: TypeAlias = InputUnit | PhaseUnit | RateUnit | LagUnit


def kind_of(unit: Unit) -> str:
    """Return the name that files give to this kind of unit."""
    return str(unit.__struct_config__.tag)

"""The kinds of neuronal unit."""

from typing import TypeAlias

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


Unit: TypeAlias = InputUnit | PhaseUnit


def kind_of(unit: Unit) -> str:
    """Return the name that files give to this kind of unit."""
    return str(unit.__struct_config__.tag)

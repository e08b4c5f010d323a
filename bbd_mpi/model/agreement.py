"""Refuse a projection that does not suit its source, its target or its own rule."""

from typing import NoReturn

from bbd_mpi.errors import InputError
from bbd_mpi.model.arbors import Anywhere, Pick
from bbd_mpi.model.built import BuiltArea, BuiltProjection
from bbd_mpi.model.rules import DelayedTrace, PhaseBcm, ValuePhaseBcm
from bbd_mpi.model.units import kind_of


def check_projection(projection: BuiltProjection) -> None:
    _check_ends(projection)
    _check_phases(projection)
    _check_trace(projection)


def _check_ends(projection: BuiltProjection) -> None:
    name, arbor, rule = projection.row, projection.arbor, projection.rule
    if projection.target.is_input:
        raise InputError(
            f"{name}.target: {projection.target.name} is an input area, which only the senses set."
        )
    if isinstance(arbor, Pick) and arbor.count > len(projection.siblings):
        raise InputError(
            f"{name}.arbor.count: {arbor.count} is not allowed. "
            f"Give at most {len(projection.siblings)}, the number of source maps."
        )
    low, high = projection.weight
    if rule is not None and not rule.floor <= low <= high <= rule.ceiling:
        raise InputError(
            f"{name}.weight: [{low:.15g}, {high:.15g}] is not allowed. Give weights between the "
            f"rule's floor and ceiling, {rule.floor:.15g} and {rule.ceiling:.15g}."
        )


def _check_phases(projection: BuiltProjection) -> None:
    """Refuse a connection or a rule that needs a phase where there is none."""
    name, kind, rule = projection.row, projection.kind, projection.rule
    source, target = projection.source, projection.target

    def refuse(parameter: str, area: BuiltArea, remedy: str) -> NoReturn:
        raise InputError(
            f"{name}.{parameter}: {area.name} has {kind_of(area.unit)} units. {remedy}."
        )

    if target.has_phase == (kind == "rate"):
        allowed = "one of: VI, VD, PI" if target.has_phase else '"rate"'
        refuse("kind", target, f'They take no "{kind}" synapses. Give {allowed}')
    source_lacks_phase = not (source.has_phase or source.is_input)
    if kind in ("VI", "VD") and source_lacks_phase:
        refuse("kind", source, f'They have no phase for "{kind}" synapses to carry. Give "PI"')
    if isinstance(rule, PhaseBcm | ValuePhaseBcm):
        for area in (target, source, projection.value_area):
            if area is not None and not (area.has_phase or area.is_input):
                refuse("rule.kind", area, 'They have no phase to compare. Give "value-bcm"')


def _check_trace(projection: BuiltProjection) -> None:
    name, target, olive = projection.row, projection.target, projection.value_area
    if not isinstance(projection.rule, DelayedTrace) or olive is None:
        return
    if (olive.height, olive.width) != (target.height, target.width):
        raise InputError(
            f"{name}.rule.value_area: {olive.name} needs one unit for each of {target.name}'s. "
            "Give them the same size."
        )
    # Every rank of the target then hears the whole source, and keeps the same traces.
    if not isinstance(projection.arbor, Anywhere):
        raise InputError(f'{name}.arbor: a delayed trace needs the shape "anywhere".')

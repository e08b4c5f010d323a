"""Check a parameter tree and expand its table rows into a Model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NoReturn

from msgspec import Meta

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.arbors import Anywhere, Arbor, Pick
from bbd_mpi.model.network import Area, Connection, Model, Projection
from bbd_mpi.model.parameters import SECTIONS, Parameters, changed
from bbd_mpi.model.rules import DelayedTrace, PhaseBcm, Rule, ValuePhaseBcm
from bbd_mpi.model.units import Unit, kind_of
from bbd_mpi.model.validation import Description, Number, Share, checked

MOST_UNITS = 2**27
"""A halo packs a unit's id and its phase into 32 bits."""

Side = Annotated[int, Meta(ge=1, le=100_000)]


class _Layout(Description, frozen=True):
    """The part of an area's entry that does not describe its units."""

    size: tuple[Side, Side]
    maps: dict[str, list[str]] | None = None
    """Sub-areas by family, such as colour = ["red", "green"]."""
    scales: bool = False
    """Whether `--scale` enlarges it."""


class _Row(Description, frozen=True):
    """One row of a table of projections."""

    source: str
    target: str
    arbor: Arbor
    weight: tuple[Number, Number]
    kind: Connection
    probability: Share = 1.0
    between: Literal["all", "same-map", "same-family", "other-family"] = "all"
    """Which maps it joins. "same-family" joins different maps of one family."""
    rule: Rule | None = None
    cut: bool = False


@dataclass(frozen=True, slots=True)
class _Map:
    area: Area
    label: str
    family: str
    scale: int


def build_model(parameters: Parameters, scale: int = 1, conditions: Iterable[str] = ()) -> Model:
    """Return the nervous system at this scale, under these named conditions."""
    for condition in conditions:
        parameters = changed(parameters, parameters["conditions"][condition])
    _check_names([name for section in SECTIONS for name in parameters[section]])
    maps = _expand_areas(parameters["areas"], scale)
    projections = [
        projection
        for name, entry in parameters["projections"].items()
        for projection in _expand_row(name, checked(entry, _Row, name), maps)
    ]
    model = Model(
        {m.area.name: m.area for m in maps}, tuple(projections), parameters["cycle_seconds"]
    )
    if model.units > MOST_UNITS:
        raise InputError(f"The model has {model.units:,} units; the limit is {MOST_UNITS:,}.")
    return model


def _check_names(names: list[str]) -> None:
    for index, name in enumerate(names):
        if not re.fullmatch(r"[^./,=:\x00-\x1f]+", name):
            raise InputError(f'The name "{name}" is not allowed. Leave out . / , = and :.')
        if name in names[:index]:
            raise InputError(f'The name "{name}" is given to two entries. Rename one.')


def _expand_areas(entries: dict[str, dict[str, Any]], scale: int) -> list[_Map]:
    maps: list[_Map] = []
    names = list(entries)
    first = 0
    for group, entry in entries.items():
        rest = dict(entry)
        own = {key: rest.pop(key) for key in _Layout.__struct_fields__ if key in rest}
        layout: _Layout = checked(own, _Layout, group)
        unit: Unit = checked(rest, Unit, group)
        factor = scale if layout.scales else 1
        height, width = (side * factor for side in layout.size)
        for family, labels in (layout.maps or {"": [""]}).items():
            for label in labels:
                name = f"{group}-{label}" if layout.maps else group
                names += [name] if layout.maps else []
                area = Area(name, group, height, width, first, unit)
                maps.append(_Map(area, label, family, factor))
                first = area.stop
    _check_names(names)
    return maps


def _named(name: str, maps: list[_Map], place: str) -> list[_Map]:
    found = [m for m in maps if name in (m.area.name, m.area.group)]
    if not found:
        known = dict.fromkeys(n for m in maps for n in (m.area.group, m.area.name))
        raise InputError(f'{place}: no area is named "{name}". {suggest(name, known)}')
    return found


def _joins(between: str, source: _Map, target: _Map) -> bool:
    return {
        "all": True,
        "same-map": source.label == target.label,
        "same-family": source.family == target.family and source.label != target.label,
        "other-family": source.family != target.family,
    }[between]


def _expand_row(name: str, row: _Row, maps: list[_Map]) -> list[Projection]:
    sources = _named(row.source, maps, f"{name}.source")
    targets = _named(row.target, maps, f"{name}.target")
    pairs = [(s, t) for s in sources for t in targets if _joins(row.between, s, t)]
    if not pairs:
        raise InputError(
            f'{name}.between: "{row.between}" joins no map of {row.source} to one of {row.target}.'
        )
    value_area = _value_area(name, row, maps)
    projections = []
    for source, target in pairs:
        # A non-topographic projection keeps each unit's number of inputs as its source grows.
        thinning = source.scale**2 if isinstance(row.arbor, Anywhere) else 1
        projection = Projection(
            name=name if len(pairs) == 1 else f"{name}:{source.area.name}:{target.area.name}",
            row=name,
            source=source.area,
            target=target.area,
            siblings=tuple(s.area.name for s, t in pairs if t is target),
            arbor=row.arbor,
            probability=row.probability / thinning,
            weight=(min(row.weight), max(row.weight)),
            kind=row.kind,
            rule=row.rule,
            value_area=value_area,
            cut=row.cut,
        )
        _check_projection(projection)
        _check_phases(projection)
        _check_trace(projection)
        projections.append(projection)
    return projections


def _value_area(name: str, row: _Row, maps: list[_Map]) -> Area | None:
    wanted = getattr(row.rule, "value_area", None)
    if wanted is None:
        return None
    found = _named(wanted, maps, f"{name}.rule.value_area")
    if len(found) > 1:
        raise InputError(f'{name}.rule.value_area: "{wanted}" has {len(found)} maps. Name one.')
    return found[0].area


def _check_projection(projection: Projection) -> None:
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
            f"{name}.weight: [{low:g}, {high:g}] is not allowed. Give weights between the rule's "
            f"floor and ceiling, {rule.floor:g} and {rule.ceiling:g}."
        )


def _check_phases(projection: Projection) -> None:
    """Refuse a connection or a rule that needs a phase where there is none."""
    name, kind, rule = projection.row, projection.kind, projection.rule
    source, target = projection.source, projection.target

    def refuse(parameter: str, area: Area, remedy: str) -> NoReturn:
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


def _check_trace(projection: Projection) -> None:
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

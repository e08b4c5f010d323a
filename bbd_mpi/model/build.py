"""Check a parameter tree and expand its table rows into a Model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model import description, limits
from bbd_mpi.model.agreement import check_projection
from bbd_mpi.model.arbors import Anywhere
from bbd_mpi.model.built import BuiltArea, BuiltProjection, Model
from bbd_mpi.model.description import Layout
from bbd_mpi.model.parameters import SECTIONS, Parameters, changed
from bbd_mpi.model.units import Unit
from bbd_mpi.model.validation import check_finite, checked, shown


@dataclass(frozen=True, slots=True)
class _Map:
    area: BuiltArea
    label: str
    family: str
    scale: int


_Joined: TypeAlias = dict[tuple[str, str, str], list[tuple[_Map, _Map]]]
"""The pairs of maps by source, target and `between`, so that rows alike do not search again."""


def build_model(parameters: Parameters, scale: int = 1, conditions: Iterable[str] = ()) -> Model:
    """Return the nervous system at this scale, under these named conditions."""
    limits.check_names([name for section in SECTIONS for name in parameters[section]])
    for changes in [parameters["conditions"][condition] for condition in conditions]:
        # No condition changes the body, whose tables may be large and slow to copy.
        parameters = changed({**parameters, "body": {}, "conditions": {}}, changes)
    maps = _expand_areas(parameters["areas"], scale)
    projections: list[BuiltProjection] = []
    joined: _Joined = {}
    for name, entry in parameters["projections"].items():
        row: description.Projection = checked(entry, description.Projection, name)
        projections += _expand_row(name, row, maps, joined)
        limits.check(name, len(projections), limits.MOST_PROJECTIONS, "pairs of joined maps")
    model = Model(
        {m.area.name: m.area for m in maps}, tuple(projections), parameters["cycle_seconds"]
    )
    limits.check_traces(model)
    check_finite(parameters["body"])
    return model


def _expand_areas(entries: dict[str, dict[str, Any]], scale: int) -> list[_Map]:
    maps: list[_Map] = []
    names = list(entries)
    first = 0
    for group, entry in entries.items():
        rest = dict(entry)
        own = {key: rest.pop(key) for key in Layout.__struct_fields__ if key in rest}
        unit: Unit = checked(rest, Unit, group, also=Layout.__struct_fields__)
        layout: Layout = checked(own, Layout, group)
        if layout.maps is not None and not (layout.maps and all(layout.maps.values())):
            raise InputError(f"{group}.maps: {shown(layout.maps)} is not allowed. Give labels.")
        factor = scale if layout.scales else 1
        height, width = (side * factor for side in layout.size)
        for family, labels in (layout.maps or {"": [""]}).items():
            for label in labels:
                name = f"{group}-{label}" if layout.maps else group
                names += [name] if layout.maps else []
                area = BuiltArea(name, group, height, width, first, unit)
                maps.append(_Map(area, label, family, factor))
                first = area.stop
                limits.check(f"{group}.maps", len(maps), limits.MOST_MAPS, "maps")
                limits.check(f"{group}.size", first, limits.MOST_UNITS, "units")
    limits.check_names(names)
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


def _expand_row(
    name: str, row: description.Projection, maps: list[_Map], joined: _Joined
) -> list[BuiltProjection]:
    if (ends := (row.source, row.target, row.between)) not in joined:
        sources = _named(row.source, maps, f"{name}.source")
        targets = _named(row.target, maps, f"{name}.target")
        joined[ends] = [(s, t) for s in sources for t in targets if _joins(row.between, s, t)]
    if not (pairs := joined[ends]):
        raise InputError(
            f'{name}.between: "{row.between}" joins no map of {row.source} to one of {row.target}.'
        )
    limits.check(name, len(pairs), limits.MOST_PROJECTIONS, "pairs of joined maps")
    value_area = _value_area(name, row, maps)
    siblings: dict[str, tuple[str, ...]] = {}
    for source, target in pairs:
        siblings[target.area.name] = (*siblings.get(target.area.name, ()), source.area.name)
    projections = []
    for source, target in pairs:
        # A non-topographic projection keeps each unit's number of inputs as its source grows.
        thinning = source.scale**2 if isinstance(row.arbor, Anywhere) else 1
        projection = BuiltProjection(
            name=name if len(pairs) == 1 else f"{name}:{source.area.name}:{target.area.name}",
            row=name,
            source=source.area,
            target=target.area,
            siblings=siblings[target.area.name],
            arbor=row.arbor,
            probability=row.probability / thinning,
            weight=(min(row.weight), max(row.weight)),
            kind=row.kind,
            rule=row.rule,
            value_area=value_area,
            cut=row.cut,
        )
        check_projection(projection)
        projections.append(projection)
    return projections


def _value_area(name: str, row: description.Projection, maps: list[_Map]) -> BuiltArea | None:
    wanted = getattr(row.rule, "value_area", None)
    if wanted is None:
        return None
    found = _named(wanted, maps, f"{name}.rule.value_area")
    if len(found) > 1:
        raise InputError(f'{name}.rule.value_area: "{wanted}" has {len(found)} maps. Name one.')
    return found[0].area

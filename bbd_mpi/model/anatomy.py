"""Read an anatomy file: a device's parameters, with its departures from print beside them."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from bbd_mpi.errors import InputError, too_new
from bbd_mpi.model.parameters import SECTIONS, Parameters, changed, locate
from bbd_mpi.model.validation import Description, Positive, PositiveCount, checked

FORMAT_VERSION = 1

STRUCTURE = frozenset(
    {"kind", "size", "maps", "scales"}
    | {"source", "target", "between", "arbor", "probability", "weight", "rule"}
)
"""What is fixed once the units and synapses are built, so that no condition can change it."""


class Departure(Description, frozen=True):
    """A value or statement of the paper, what stands in its place, and why."""

    printed: Any
    used: Any
    reason: str


class _File(Description, frozen=True):
    format_version: PositiveCount
    cycle_seconds: Positive
    areas: dict[str, dict[str, Any]]
    projections: dict[str, dict[str, Any]] = {}  # noqa: RUF012 (msgspec copies it)
    body: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    conditions: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    readings: dict[str, Departure] = {}  # noqa: RUF012


@dataclass(frozen=True, slots=True)
class Anatomy:
    """The content of an anatomy file."""

    parameters: Parameters
    """With the value used wherever print differs."""
    departures: dict[str, Departure]
    """By parameter name. Each can be undone."""
    readings: dict[str, Departure]
    """How the paper is read where it is silent or contradicts itself. These cannot be undone."""

    def resolve(self, changes: Mapping[str, Any], *, as_printed: bool = False) -> Parameters:
        """Return the parameters of one run. The value "printed" undoes one departure."""
        printed = {name: departure.printed for name, departure in self.departures.items()}
        chosen = dict(printed) if as_printed else {}
        for name, value in changes.items():
            if value == "printed" and name not in printed:
                raise InputError(
                    f"{name} does not depart from print. These do: {', '.join(printed) or 'none'}."
                )
            chosen[name] = printed[name] if value == "printed" else value
        return changed(self.parameters, chosen)


def read_anatomy(path: Path) -> Anatomy:
    """Read the file's structure. `build_model` checks the values."""
    data = _read_toml(path)
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise too_new(path, version, FORMAT_VERSION)
    file: _File = checked(data, _File, path.name)
    departures: dict[str, Departure] = {}
    parameters = msgspec.structs.asdict(file)
    del parameters["readings"]
    for section in SECTIONS:
        parameters[section] = {
            name: _values_used(entry, name, departures)
            for name, entry in parameters[section].items()
        }
    parameters["conditions"] = {name: _dotted(table) for name, table in file.conditions.items()}
    for name in file.conditions:
        _check_condition(name, parameters)
    return Anatomy(parameters, departures, file.readings)


def _read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # Escaping the line shows a pasted no-break space, curly quote or minus sign for what it is.
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].rstrip("\r") if found else ""
        quoted = f" The line is {line[:200]!a}." if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{quoted}") from None


def _read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None


def _values_used(value: Any, name: str, departures: dict[str, Departure]) -> Any:
    """Replace each {printed, used, reason} table by the value used, and note it in `departures`."""
    if not isinstance(value, dict):
        return value
    if "printed" in value or "used" in value:
        departures[name] = checked(value, Departure, name)
        return departures[name].used
    return {key: _values_used(item, f"{name}.{key}", departures) for key, item in value.items()}


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested tables, so that `V2.gain = 2` and `"V2.gain" = 2` mean the same."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key
        flat |= _dotted(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def _check_condition(condition: str, parameters: Parameters) -> None:
    for name in parameters["conditions"][condition]:
        try:
            locate(parameters, name)
        except InputError as error:
            raise InputError(f"conditions.{condition}: {error}") from None
        head, key, *rest = name.split(".")
        tunes_rule = key == "rule" and rest not in ([], ["value_area"], ["delay"])
        if head in parameters["body"] or (key in STRUCTURE and not tunes_rule):
            raise InputError(
                f"conditions.{condition}: {name} cannot change during a run. "
                "A condition may set a unit's or a rule's parameters, or cut a projection."
            )

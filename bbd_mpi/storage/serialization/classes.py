"""Find again the class of an object that a checkpoint holds, among the classes that are loaded.

A device's module has another name in each run folder, and a class may be local to a function, so a
class is stored by its own name. bbd-mpi's own classes are stored by their fields alone, which
leaves them free to be moved and renamed.
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import sys
import typing
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

_PACKAGE = "bbd_mpi."


class Classes:
    """Labels classes for a checkpoint, and finds the class that a label means.

    `known` are classes that the parts are known to use. They win over others of the same name.

    With `ours_only`, as for a built-in device, a checkpoint cannot name any other code.
    """

    def __init__(self, known: Iterable[Any], *, ours_only: bool) -> None:
        self._known, self._ours_only = _with_fields_types(known), ours_only
        self._labels: dict[type, dict[str, Any]] = {}
        self._found: dict[str, type | None] = {}

    def label(self, kind: type) -> dict[str, Any]:
        """Return what `find` takes. Raises a TypeError if that would give another class."""
        if kind not in self._labels:
            nameless = {"fields": fields_of(kind)}
            named = {**nameless, "name": kind.__qualname__, "module": kind.__module__}
            choices = (nameless, named) if is_ours(kind) else (named,)
            if (label := next((c for c in choices if self._best(c) is kind), None)) is None:
                raise TypeError(f"is of one of several classes that are named {kind.__qualname__}")
            self._labels[kind] = label
        return self._labels[kind]

    def find(self, label: dict[str, Any]) -> Any:
        """Return the class, or raise a ValueError."""
        if (key := repr(label)) not in self._found:
            self._found[key] = self._best(label)
        if self._found[key] is None and "module" in label and not self._ours_only:
            with contextlib.suppress(ImportError):  # The device imported it in mid-run.
                importlib.import_module(label["module"])
            self._found[key] = self._best(label)
        if self._found[key] is None:
            name, fields = label.get("name", "class"), ", ".join(label["fields"])
            raise ValueError(f"the device defines no {name} with the fields {fields}")
        return self._found[key]

    def _best(self, label: dict[str, Any]) -> type | None:
        """Return the loaded class that best fits a label, or None if none fits."""

        def fits(kind: type) -> bool:
            if "name" in label:
                named = kind.__qualname__ == label["name"] and (
                    is_ours(kind) or not self._ours_only
                )
            else:
                named = is_ours(kind)
            # A later release may have added fields, which then take their defaults.
            return named and is_serializable(kind) and set(label["fields"]) <= set(fields_of(kind))

        def rank(kind: type) -> tuple[int, ...]:
            module = sys.modules.get(kind.__module__)
            current = getattr(module, "__dict__", {}).get(kind.__name__) is kind
            exact = fields_of(kind) == label["fields"]
            at_home, size = kind.__module__ == label.get("module"), len(fields_of(kind))
            return exact, kind in self._known, at_home, current, -size

        known = [kind for kind in self._known if fits(kind) and fields_of(kind) == label["fields"]]
        # In a tie, take the class defined last, since a notebook's cell may have been run again.
        return max(reversed(known or [*filter(fits, _loaded())]), key=rank, default=None)


def is_ours(kind: type) -> bool:
    """Return whether bbd-mpi defines this class, and not a user."""
    return str(kind.__module__).startswith(_PACKAGE)


def is_record(kind: type) -> bool:
    """Return whether this is a dataclass, an attrs class or a struct: plain named fields."""
    declared = dataclasses.is_dataclass(kind) or hasattr(kind, "__attrs_attrs__")
    return issubclass(kind, msgspec.Struct) or (declared and not issubclass(kind, _CONTAINERS))


def is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def is_serializable(kind: type) -> bool:
    return issubclass(kind, enum.Enum) or is_record(kind) or is_named_tuple(kind)


def fields_of(kind: Any) -> list[str]:
    if issubclass(kind, enum.Enum):
        return list(kind.__members__)
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if hasattr(kind, "__attrs_attrs__"):
        return [attribute.name for attribute in kind.__attrs_attrs__]
    return list(kind._fields if is_named_tuple(kind) else kind.__struct_fields__)


def named_by(part: object) -> Iterator[Any]:
    """Yield the classes that a part's methods name, as globals or in an enclosing function."""
    for base in type(part).__mro__[:-1]:
        for member in vars(base).values():
            if isinstance(member, type):
                yield member
            elif inspect.isfunction(member):
                names = member.__code__.co_names
                yield from (member.__globals__.get(name) for name in names)
                for cell in member.__closure__ or ():
                    with contextlib.suppress(ValueError):  # The cell is empty.
                        yield cell.cell_contents


_CONTAINERS = (list, tuple, dict, set)


def _with_fields_types(given: Iterable[Any]) -> list[type]:
    """Return the serializable classes among these, and all that the types of their fields name."""
    found: list[type] = []
    waiting = [kind for kind in given if isinstance(kind, type)]
    while waiting:
        waiting += typing.get_args(kind := waiting.pop())
        if isinstance(kind, type) and is_serializable(kind) and kind not in found:
            found.append(kind)
            with contextlib.suppress(Exception):  # An annotation may be any expression.
                waiting += typing.get_type_hints(kind).values()
    return found


def _loaded() -> list[type]:
    """Return every class that exists in this process."""
    found: list[type] = [object]
    seen = {id(object)}
    for kind in found:
        children: list[type] = type.__subclasses__(kind)
        new = [child for child in children if id(child) not in seen]
        seen.update(map(id, new))
        found += new
    return found

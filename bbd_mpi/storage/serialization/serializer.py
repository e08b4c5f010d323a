"""Keep the parts' `state` in a checkpoint, and bring it back with the very same types.

It is stored as JSON. None, booleans, numbers and text stand as they are, and any other value
becomes a JSON object with a `kind`. Arrays and bytes are stored beside the JSON, in one string of
bytes. docs/recordings.md gives the format.

An object that is held in two places comes back as one. An object that a part made at its start,
and still holds, is filled again in place, so that the part's other references to it stay true.
"""

import collections
import contextlib
import dataclasses
import datetime
import decimal
import enum
import fractions
import io
import pathlib
import random
import types
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from bbd_mpi.arrays import NO_EXTRA, Array
from bbd_mpi.storage.serialization.arrays import ArrayReader, ArrayWriter
from bbd_mpi.storage.serialization.classes import Classes, is_named_tuple, is_record

DEEPEST = 100
"""A state may nest its containers this deep."""
_PLAIN = (type(None), bool, float, str)
_LARGEST_PLAIN = 2**63
_MAPPINGS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (dict, collections.OrderedDict, collections.Counter, collections.defaultdict)
}
_COLLECTIONS: dict[str, Any] = {
    kind.__name__: kind for kind in (list, set, collections.deque, bytearray)
}
_FACTORIES = {kind.__name__: kind for kind in (int, float, bool, str, list, dict, set)}
_AS_TEXT: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(datetime.datetime, datetime.date, datetime.time, datetime.timedelta),
        *(decimal.Decimal, uuid.UUID, fractions.Fraction, complex, pathlib.PosixPath),
    )
}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Unserializable(Exception):
    """A checkpoint cannot hold something. The message says where that is, and what."""


class Serializer:
    """Stores and loads some named states.

    It is made from the states as the parts first have them, so that it knows the *originals*: the
    objects to fill in place. `shared` are arrays, such as the brain's activity, that a state may
    hold views of. `known_classes` and `ours_only` are passed to `Classes`.
    """

    def __init__(
        self,
        states: Mapping[str, Any],
        shared: Mapping[str, Array],
        known_classes: Iterable[Any] = (),
        *,
        ours_only: bool = False,
    ) -> None:
        self.shared = shared
        self.originals: dict[str, Any] = {}
        """The mutable objects in the first states, by their place, such as "motor.state.log"."""
        survey = _Survey(self)
        for name, state in states.items():
            survey.encode(state, name)
        self.classes = Classes([*survey.kinds, *known_classes], ours_only=ours_only)

    def store(self, states: Mapping[str, Any]) -> tuple[dict[str, Any], Array]:
        """Return a copy of the states, as JSON values and bytes, or raise Unserializable."""
        encoder = _Encoder(self)
        values = {name: encoder.encode(state, name) for name, state in states.items()}
        try:
            table, content = encoder.arrays.finish()
        except ValueError as error:
            raise Unserializable(str(error)) from None
        return {"values": values, "arrays": table}, np.frombuffer(content, np.uint8)

    def load(self, stored: Mapping[str, Any], content: Array) -> dict[str, Any]:
        """Undo `store`. Raises a ValueError if that does not fit these parts."""
        try:
            arrays = ArrayReader(
                stored["arrays"], io.BytesIO(content.data), self.originals, self.shared
            )
            decoder = _Decoder(self, arrays)
            return {name: decoder.decode(value) for name, value in stored["values"].items()}
        except (LookupError, TypeError, AttributeError, EOFError, msgspec.ValidationError) as error:
            raise ValueError(f"{type(error).__name__}: {error}") from None


class _Encoder:
    """Turns values into JSON. Each `place` is the value's path, for messages and originals."""

    def __init__(self, serializer: Serializer) -> None:
        self._serializer, self.arrays = serializer, ArrayWriter(serializer.shared)
        self._origins = {id(value): place for place, value in serializer.originals.items()}
        self._seen: dict[int, tuple[int, Any]] = {}
        """Each mutable object met so far, by its `id`: its number, and the object itself, which is
        kept so that Python does not reuse that `id`."""
        self._unfinished: set[int] = set()
        """The ids of the structs whose fields are being encoded. A field cannot refer back to
        one."""
        self._depth = 0

    def encode(self, value: Any, place: str) -> Any:
        kind = type(value)
        if kind in _PLAIN or (kind is int and abs(value) < _LARGEST_PLAIN):
            return value
        if id(value) in self._unfinished:
            return self._refuse(place, "holds itself")
        if id(value) in self._seen:
            return {"kind": "same", "id": self._seen[id(value)][0]}
        if self._depth == DEEPEST:
            return self._refuse(f"{place:.60}…", f"is nested over {DEEPEST} deep")
        self._depth += 1
        try:
            return self._immutable(value, place) or self._mutable(value, place)
        except TypeError as error:
            return self._refuse(place, str(error))
        finally:
            self._depth -= 1

    def _immutable(self, value: Any, place: str) -> dict[str, Any] | None:
        """Encode a value if its type is immutable, and otherwise return None."""
        kind = type(value)
        if kind is int:
            return {"kind": "int", "text": hex(value)}
        if kind is bytes:
            return {"kind": "bytes", "array": self.arrays.add_bytes(value)}
        if isinstance(value, np.generic):
            return {"kind": "scalar", "array": self.arrays.add(np.array(value), place, None)}
        if isinstance(value, enum.Enum):
            found = (
                {"member": value.name} if value.name in kind.__members__ else {"bits": value.value}
            )
            return {"kind": "enum", "class": self._label(kind), **found}
        if value is NO_EXTRA:
            return {"kind": "no extra"}
        if kind is range:
            return {
                "kind": "range",
                "items": self._items((value.start, value.stop, value.step), place),
            }
        if kind in (tuple, frozenset):
            return {"kind": kind.__name__, "items": self._items(value, place)}
        if is_named_tuple(kind):
            if getattr(value, "__dict__", None):
                raise TypeError("is a named tuple with attributes beside its fields")
            fields = self._fields(dict(zip(kind._fields, value, strict=True)), place)
            return {"kind": "namedtuple", "class": self._label(kind), "fields": fields}
        if _AS_TEXT.get(kind.__name__) is kind:
            text = msgspec.to_builtins(value, enc_hook=str)
            return {"kind": "text", "class": kind.__name__, "text": text, **_zone_of(value)}
        return None

    def _mutable(self, value: Any, place: str) -> dict[str, Any]:
        """Encode an object, and number it so that a second reference to it can be restored."""
        kind, origin = type(value), self._origin(value, place)
        node: dict[str, Any] = {"id": len(self._seen)} | ({"origin": origin} if origin else {})
        self._seen[id(value)] = node["id"], value
        if kind in (np.ndarray, np.memmap):
            return node | {"kind": "array", "array": self.arrays.add(value, place, origin)}
        if kind is bytearray:
            return node | {"kind": "bytearray", "array": self.arrays.add_bytes(value)}
        if kind in (list, set, collections.deque):
            limit = {"maxlen": value.maxlen} if kind is collections.deque else {}
            return node | {"kind": kind.__name__, "items": self._items(value, place), **limit}
        if _MAPPINGS.get(kind.__name__) is kind:
            return node | self._mapping(value, place, is_original=origin is not None)
        if kind is np.random.Generator:
            if id(value.bit_generator) in self._seen:
                raise TypeError("draws from the same bit generator as another Generator")
            self._seen[id(value.bit_generator)] = len(self._seen), value.bit_generator
        if kind in _GENERATORS:
            return node | {
                "kind": kind.__name__,
                "state": self.encode(_generator_state(value), place),
            }
        if kind is types.SimpleNamespace:
            return node | {"kind": "namespace", "fields": self._fields(vars(value), place)}
        if not is_record(kind):
            raise TypeError(f"is a {kind.__qualname__}")
        if isinstance(value, msgspec.Struct) and origin is None:
            self._unfinished.add(id(value))  # It cannot be made before its fields are.
        fields = self._fields(_attributes_of(value), place)
        self._unfinished.discard(id(value))
        return node | {"kind": "record", "class": self._label(kind), "fields": fields}

    def _mapping(self, value: Any, place: str, *, is_original: bool) -> dict[str, Any]:
        node: dict[str, Any] = {"kind": type(value).__name__}
        if (factory := getattr(value, "default_factory", None)) is not None and not is_original:
            if factory not in _FACTORIES.values():
                raise TypeError(f"is a defaultdict of {factory!r:.60}")
            node["factory"] = factory.__name__
        node["items"] = [
            [self.encode(key, f"a key of {place}"), self.encode(item, f"{place}[{key!r:.60}]")]
            for key, item in value.items()
        ]
        return node

    def _items(self, items: Iterable[Any], place: str) -> list[Any]:
        return [
            item if type(item) is float else self.encode(item, f"{place}[{index}]")
            for index, item in enumerate(items)
        ]

    def _fields(self, fields: Mapping[str, Any], place: str) -> dict[str, Any]:
        return {name: self.encode(value, f"{place}.{name}") for name, value in fields.items()}

    def _origin(self, value: Any, place: str) -> str | None:
        """Return where the first states held this very object, or None if it came later."""
        return self._origins.get(id(value))

    def _label(self, kind: type) -> Any:
        return self._serializer.classes.label(kind)

    def _refuse(self, place: str, fault: str) -> None:
        raise Unserializable(f"{place} {fault}")


class _Survey(_Encoder):
    """Walks the states of newly made parts as the encoder would, to note objects and classes."""

    def __init__(self, serializer: Serializer) -> None:
        super().__init__(serializer)
        self.kinds: list[type] = []

    def _origin(self, value: Any, place: str) -> str | None:
        # Two objects can have the same path, as the keys of one dict do. The first keeps it.
        is_first = self._serializer.originals.setdefault(place, value) is value
        return place if is_first else None

    def _label(self, kind: type) -> None:
        self.kinds.append(kind)

    def _refuse(self, place: str, fault: str) -> None:
        """Do nothing. The first checkpoint will report the fault."""


class _Decoder:
    """Undoes `_Encoder`."""

    def __init__(self, serializer: Serializer, arrays: ArrayReader) -> None:
        self._serializer, self._arrays = serializer, arrays
        self._made: dict[int, Any] = {}

    def decode(self, node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        match node["kind"]:
            case "same":
                return self._made[node["id"]]
            case "int":
                return int(node["text"], 16)
            case "bytes":
                return self._arrays[node["array"]].tobytes()
            case "scalar":
                return self._arrays[node["array"]][()]
            case "enum":
                kind = self._serializer.classes.find(node["class"])
                return kind[node["member"]] if "member" in node else kind(node["bits"])
            case "no extra":
                return NO_EXTRA
            case "range":
                return range(*self._items(node))
            case "tuple":
                return tuple(self._items(node))
            case "frozenset":
                return frozenset(self._items(node))
            case "namedtuple":
                kind = self._serializer.classes.find(node["class"])
                values = kind._field_defaults | self._fields(node)
                return tuple.__new__(kind, [values[name] for name in kind._fields])
            case "text":
                kind = _AS_TEXT[node["class"]]
                value = msgspec.convert(node["text"], kind, dec_hook=lambda _, text: kind(text))
                return value.astimezone(ZoneInfo(node["zone"])) if "zone" in node else value
            case "array":
                return self._made.setdefault(node["id"], self._arrays[node["array"]])
            case "record":
                return self._record(node, self._serializer.classes.find(node["class"]))
            case "namespace":
                return self._record(node, types.SimpleNamespace)
            case "Generator" | "RandomState" | "Random":
                return self._generator(node)
        return self._container(node)

    def _container(self, node: dict[str, Any]) -> Any:
        if node["kind"] in _MAPPINGS:
            kind = _MAPPINGS[node["kind"]]
            factory = [_FACTORIES[node["factory"]]] if "factory" in node else []
            mapping = self._object(node, kind, lambda: kind(*factory))
            mapping.clear()
            for key, item in node["items"]:
                key = self.decode(key)
                mapping[key] = self.decode(item)
            return mapping
        kind = _COLLECTIONS[node["kind"]]
        limit = {"maxlen": node["maxlen"]} if "maxlen" in node else {}
        container = self._object(node, kind, lambda: kind(**limit))
        items = self._arrays[node["array"]].tobytes() if kind is bytearray else self._items(node)
        container.clear()
        (container.update if kind is set else container.extend)(items)
        return container

    def _record(self, node: dict[str, Any], kind: Any) -> Any:
        assign: Callable[[Any, str, Any], None] = object.__setattr__
        if issubclass(kind, msgspec.Struct):
            assign = msgspec.structs.force_setattr
        if issubclass(kind, msgspec.Struct) and self._original(node, kind) is None:
            fields = self._fields(node)
            declared = {name: fields[name] for name in kind.__struct_fields__ if name in fields}
            record = self._made[node["id"]] = kind(**declared)
        else:
            record = self._object(node, kind, lambda: _blank(kind))
            fields = self._fields(node)
        for name, value in fields.items():  # A `__post_init__` may have changed some just now.
            assign(record, name, value)
        return record

    def _generator(self, node: dict[str, Any]) -> Any:
        kind = next(kind for kind in _GENERATORS if kind.__name__ == node["kind"])
        made, state = self._original(node, kind), self.decode(node["state"])
        if kind is np.random.Generator:
            bits, seeds = state
            if made is None or _generator_state(made)[1].get("n_children_spawned") != seeds.get(
                "n_children_spawned"
            ):
                source = getattr(np.random, bits["bit_generator"])
                made = np.random.Generator(source(np.random.SeedSequence(**seeds)))
            made.bit_generator.state = bits
        elif kind is np.random.RandomState:
            made = made or np.random.RandomState(getattr(np.random, state["bit_generator"])())
            made.set_state(state)
        else:
            made = made or random.Random()
            made.setstate(state)
        return self._made.setdefault(node["id"], made)

    def _object(self, node: dict[str, Any], kind: type, make: Callable[[], Any]) -> Any:
        """Return the object to fill. It is noted first, as what it holds may refer back to it."""
        original = self._original(node, kind)
        return self._made.setdefault(node["id"], make() if original is None else original)

    def _original(self, node: dict[str, Any], kind: type) -> Any:
        original = self._serializer.originals.get(node.get("origin", ""))
        return original if type(original) is kind else None

    def _items(self, node: dict[str, Any]) -> list[Any]:
        return [self.decode(item) for item in node["items"]]

    def _fields(self, node: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(value) for name, value in node["fields"].items()}


def _attributes_of(record: Any) -> dict[str, Any]:
    attributes = {}
    for base in reversed(type(record).__mro__):
        for name, member in vars(base).items():
            if isinstance(member, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):  # A slot that has not been set.
                    attributes[name] = member.__get__(record)
    return attributes | getattr(record, "__dict__", {})


def _blank(kind: Any) -> Any:
    """Return an object that has only its fields' defaults, without running any of its code."""
    record = kind() if kind is types.SimpleNamespace else object.__new__(kind)
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if field.default is not dataclasses.MISSING and not hasattr(record, field.name):
            object.__setattr__(record, field.name, field.default)
    return record


def _zone_of(value: Any) -> dict[str, str]:
    """Return the name of a date's time zone, of which its text keeps only the present offset."""
    zone = getattr(value, "tzinfo", None)
    if zone is None or type(zone) is datetime.timezone:
        return {}
    if type(value) is datetime.datetime and type(zone) is ZoneInfo and zone.key:
        return {"zone": zone.key}
    raise TypeError(f"has the time zone {zone!r:.60}")


def _generator_state(generator: Any) -> Any:
    """Return all that decides what a random generator gives next."""
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    bits = generator.bit_generator
    if getattr(np.random, type(bits).__name__, None) is not type(bits):
        raise TypeError(f"is a Generator over a {type(bits).__name__}")
    return bits.state, getattr(bits.seed_seq, "state", {})


def from_format_1(plain: Any, kind: type) -> Any:
    """Return a state from a checkpoint of format 1, which left its types to the annotations.

    Raises a ValueError if `plain` is not of that kind.
    """
    typed = issubclass(kind, msgspec.Struct) or dataclasses.is_dataclass(kind)
    try:
        return msgspec.convert(
            _with_arrays(plain), kind if typed else Any, dec_hook=lambda _, v: v, str_keys=True
        )
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def _with_arrays(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_with_arrays(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "__array__" in value:
        return np.array(value["values"], value["__array__"]).reshape(value["shape"])
    return {key: _with_arrays(item) for key, item in value.items()}

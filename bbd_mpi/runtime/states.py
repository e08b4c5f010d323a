"""Turn a part's `state` into values that a checkpoint holds exactly, and back."""

import dataclasses
from typing import Any

import msgspec
import numpy as np

_ARRAY = "__array__"


def to_plain(state: Any) -> Any:
    return msgspec.to_builtins(state, enc_hook=_from_numpy, str_keys=True)


def from_plain(plain: Any, kind: type) -> Any:
    """Raises a ValueError if `plain` is not of that kind."""
    typed = issubclass(kind, msgspec.Struct) or dataclasses.is_dataclass(kind)
    try:
        return msgspec.convert(
            _with_arrays(plain), kind if typed else Any, dec_hook=_as_is, str_keys=True
        )
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {_ARRAY: value.dtype.str, "shape": value.shape, "values": value.ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"it holds a {type(value).__name__}")


def _with_arrays(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_with_arrays(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _ARRAY in value:
        return np.array(value["values"], value[_ARRAY]).reshape(value["shape"])
    return {key: _with_arrays(item) for key, item in value.items()}


def _as_is(kind: type, value: Any) -> Any:
    """msgspec itself checks that the value is of the kind."""
    return value

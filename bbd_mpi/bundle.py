"""Plain values and named arrays as one string of bytes: a NumPy .npz archive, without pickle."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array

_FACTS = "facts.json"


def encode(facts: Any, arrays: Mapping[str, Array] | None = None) -> bytes:
    members: dict[str, Any] = {_FACTS: np.frombuffer(json.dumps(facts).encode(), np.uint8)}
    members.update(arrays or {})
    stream = io.BytesIO()
    np.savez(stream, **members)
    return stream.getvalue()


def decode(data: bytes) -> tuple[Any, dict[str, Array]]:
    """Return what was encoded. Anything else, or a failed checksum, raises ValueError."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        return json.loads(arrays.pop(_FACTS).tobytes()), arrays
    except MemoryError:
        raise
    except Exception as error:  # Damage surfaces as any of a dozen types from zipfile and NumPy.
        raise ValueError("not a whole archive") from error

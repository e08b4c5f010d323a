"""Plain values and named arrays as one string of bytes: a NumPy .npz archive, without pickle."""

import functools
import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from bbd_mpi.arrays import Array

_FACTS = "facts.json"


def encode(facts: Any, arrays: Mapping[str, Array] | None = None) -> bytes:
    stream = io.BytesIO()
    write(stream, facts, arrays or {})
    return stream.getvalue()


def write(stream: BinaryIO, facts: Any, arrays: Mapping[str, Array]) -> None:
    """Encode into a file. Unlike `np.savez`, this copies no array while it holds Python's lock."""
    members = {_FACTS: np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays}
    with zipfile.ZipFile(stream, "w") as archive:
        for name, values in members.items():
            values = np.asarray(values, order="C")
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                member.write(_header(values.dtype, values.shape))
                member.write(values.reshape(-1).view(np.uint8).data)


@functools.lru_cache(maxsize=256)
def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    stream, described = io.BytesIO(), np.lib.format.dtype_to_descr(dtype)
    header = {"descr": described, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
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

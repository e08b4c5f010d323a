"""Make a finished run's folder smaller, as `--storage` asks."""

import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Literal, TypeAlias

import h5py

from bbd_mpi.files import replacing, writing
from bbd_mpi.storage import checkpoint
from bbd_mpi.storage.folder import RECORDING, claim, open_closed
from bbd_mpi.storage.recording import RESULTS_ONLY

Storage: TypeAlias = Literal["full", "compressed", "results"]

_CHUNK_BYTES = 2**20
_ALWAYS_KEPT = ("cycle", "stage", "events", "body/pose")


def compress(folder: Path) -> None:
    """Compress `run.h5`, and lose nothing. Every HDF5 library has the filters that this uses."""
    with claim(folder):
        _rewrite(folder, lambda path: True, {})


def keep_results(folder: Path, probes: Collection[str] | None) -> None:
    """Keep only the summary, the events, the path and these probes. None means all probes."""

    def is_kept(path: str) -> bool:
        group, _, name = path.partition("/")
        return path in _ALWAYS_KEPT or (group == "probes" and (probes is None or name in probes))

    with claim(folder):
        with writing(folder / checkpoint.NAME) as path:
            path.unlink(missing_ok=True)
        _rewrite(folder, is_kept, {RESULTS_ONLY: True})


def _rewrite(folder: Path, is_kept: Callable[[str], bool], marks: dict[str, bool]) -> None:
    """Replace `run.h5` with a compressed copy. After a kill or a full disk the old one is whole."""
    with (
        writing(folder / RECORDING) as path,
        replacing(path, durable=True) as draft,
        open_closed(folder) as recording,
        # Through a Python file, a full disk raises an OSError that says so.
        open(draft.name, "r+b") as stream,  # noqa: PTH123
        h5py.File(stream, "w") as copy,
    ):
        copy.attrs.update({**recording.file.attrs, **marks})

        def add(name: str, item: h5py.Group | h5py.Dataset) -> None:
            if not is_kept(name):
                return
            is_group = isinstance(item, h5py.Group)
            made = copy.require_group(name) if is_group else _compressed(item, copy)
            made.attrs.update(item.attrs)

        recording.file.visititems(add)


def _compressed(dataset: h5py.Dataset, file: h5py.File) -> h5py.Dataset:
    """Copy a dataset chunk by chunk, since one that `--record` made may not fit in memory."""
    if not dataset.size:
        return file.create_dataset(dataset.name, dataset.shape, dataset.dtype)
    length, *row = dataset.shape
    rows = min(max(_CHUNK_BYTES // (dataset.dtype.itemsize * math.prod(row)), 1), length)
    made = file.create_dataset(
        dataset.name,
        dataset.shape,
        dataset.dtype,
        chunks=(rows, *row),
        compression="gzip",
        shuffle=True,
    )
    for first in range(0, length, rows):
        made[first : first + rows] = dataset[first : first + rows]
    return made

"""Write `run.h5`, the recording. docs/recordings.md gives its layout."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.plastic import stored_arrays
from bbd_mpi.engine.wiring import draw
from bbd_mpi.model.built import BuiltArea, BuiltProjection
from bbd_mpi.model.units import kind_of
from bbd_mpi.storage.checkpoint import Checkpoint
from bbd_mpi.storage.recording import FORMAT_VERSION, Synapses, dataset_of
from bbd_mpi.storage.settings import RunSpec

CHUNK_BYTES = 2**15
PIECE_BYTES = 2**20


def kept_projections(spec: RunSpec) -> list[BuiltProjection]:
    """Return the projections that `run.h5` holds: plastic ones, and those onto recorded areas."""
    recorded = spec.recorded
    return [p for p in spec.model.projections if p.rule is not None or p.target.name in recorded]


def drawn_synapses(projection: BuiltProjection, seed: int) -> Synapses:
    """Draw a projection's synapses from the seed again, with their initial weights."""
    return Synapses(*map(np.concatenate, zip(*_chunks(projection, seed), strict=True)))


def _chunks(projection: BuiltProjection, seed: int) -> Iterator[Synapses]:
    for pre, post, weight in draw(projection, seed):
        # A fixed projection that is lesioned has no synapses. A plastic one keeps its weights.
        kept = slice(0 if projection.cut and projection.rule is None else None)
        # Signed, because users subtract them.
        ids = pre[kept].astype(np.int32), post[kept].astype(np.int32)
        yield Synapses(*ids, weight[kept], weight[kept])


def _described(area: BuiltArea) -> dict[str, Any]:
    """Return the attributes of an area's or a variable's group. A table becomes JSON."""
    if area.owner is not None:
        return {"kind": "variable", "area": area.owner}
    fields = msgspec.structs.asdict(area.unit).items()
    described = {key: json.dumps(v) if isinstance(v, Mapping) else v for key, v in fields}
    winners = {"winners": area.winners} if area.winners else {}
    return described | {"kind": kind_of(area.unit)} | winners


class Hdf5File:
    """A new `run.h5`, uncompressed and in HDF5's oldest format, which best survives a kill."""

    def __init__(self, path: Path, spec: RunSpec, checkpoint: Checkpoint, *, whole: bool = True):
        """Unless `whole`, leave out what `--record` adds, which can be very large."""
        self._spec, self._whole = spec, whole
        profile = spec.profile
        self._stages = spec.stages
        self.file = h5py.File(path, "w", locking=False, rdcc_nbytes=4 * CHUNK_BYTES)
        self._datasets: dict[str, GrowingDataset] = {}
        self.file.attrs.update(
            format_version=FORMAT_VERSION,
            device=spec.settings.device if profile is None else profile.name,
            seed=spec.settings.seed,
            cycle_seconds=spec.model.cycle_seconds,
            settings=json.dumps(spec.settings.storable()),
            parameters=json.dumps(spec.parameters),
            wiring_seed=spec.wiring_seed,
            profile=json.dumps(msgspec.to_builtins(profile or {})),
        )
        for name, area in spec.model.maps.items():
            group = self.file.create_group(f"areas/{name}")
            group.attrs.update(_described(area), height=area.height, width=area.width)
        for name, values in checkpoint.matrices.items():
            self._extend(f"matrices/{name}", values)
        for projection in kept_projections(spec):
            if whole or projection.rule is not None:
                self._add_projection(projection, checkpoint.initial)
        self.set_weights(checkpoint.brain)

    def append(self, block: Mapping[str, Array]) -> None:
        """Add rows to datasets, making those that are new."""
        for path, rows in block.items():
            if self._whole or not path.startswith("areas/"):
                self._extend(path, rows)

    def set_weights(self, brain: Mapping[str, Array]) -> None:
        """Overwrite the plastic projections' `weight` and `state` with a checkpoint's."""
        for projection in self._spec.model.projections:
            for key, variable in stored_arrays(projection).items():
                if key in brain and brain[key].size:
                    self._datasets[dataset_of(projection, variable)].replace(brain[key])

    def _add_projection(self, projection: BuiltProjection, initial: Mapping[str, Array]) -> None:
        path = f"projections/{projection.name}"
        group = self.file.create_group(path)
        group.attrs.update(
            source=projection.source.name,
            target=projection.target.name,
            kind=projection.kind,
            row=projection.row,
            plastic=projection.rule is not None,
        )
        for chunk in _chunks(projection, self._spec.wiring_seed):
            for name, values in chunk._asdict().items():
                self._extend(f"{path}/{name}", values)
            for variable in list(stored_arrays(projection).values())[1:]:
                self._extend(dataset_of(projection, variable), np.zeros_like(chunk.weight))
        if (weights := initial.get(f"weight/{projection.name}")) is not None and weights.size:
            self._datasets[f"{path}/initial_weight"].replace(weights)

    def _extend(self, path: str, rows: Array) -> None:
        if path not in self._datasets:
            self._datasets[path] = GrowingDataset(self.file, path, rows, self._attributes(path))
        self._datasets[path].extend(rows)

    def _attributes(self, path: str) -> dict[str, Any]:
        return {"names": list(self._stages)} if path == "stage" else {}


class GrowingDataset:
    """An HDF5 dataset to which rows are appended.

    h5py holds the GIL while it writes, which holds up the loop. So this uses h5py's low-level
    calls, which are several times quicker, and writes at most PIECE_BYTES in each.
    """

    def __init__(
        self, file: h5py.File, path: str, example: Array, attributes: Mapping[str, Any]
    ) -> None:
        shape = self._shape = example.shape[1:]
        row_bytes = example.itemsize * int(np.prod(shape))
        chunk = max(CHUNK_BYTES // row_bytes, 1), *shape
        self._strip = 0
        """If each row is a large map: the height of its chunks. Silent ones are not stored."""
        if len(shape) == 2 and row_bytes > 2 * CHUNK_BYTES:
            self._strip = max(CHUNK_BYTES * shape[0] // row_bytes, 1)
            chunk = 1, self._strip, shape[1]
        dataset = file.create_dataset(
            path, (0, *shape), example.dtype, maxshape=(None, *shape), chunks=chunk
        )
        dataset.attrs.update(attributes)
        self._id, self._dtype, self._length = dataset.id, example.dtype, 0
        self._type = h5py.h5t.py_create(example.dtype)
        self._piece = max(PIECE_BYTES // row_bytes, 1)

    def extend(self, rows: Array) -> None:
        if len(rows):
            if rows.shape[1:] != self._shape:
                raise ValueError(f"Rows of shape {rows.shape[1:]} do not fit {self._shape}.")
            first, self._length = self._length, self._length + len(rows)
            self._id.set_extent((self._length, *self._shape))
            if self._strip:
                self._write_maps(first, rows)
            else:
                self._write(first, rows)

    def replace(self, rows: Array) -> None:
        if rows.shape != (self._length, *self._shape):
            raise ValueError(f"Rows of shape {rows.shape} cannot replace {self._length:,}.")
        self._write(0, rows)

    def _write(self, first: int, rows: Array) -> None:
        space = self._id.get_space()
        for start in range(0, len(rows), self._piece):
            piece = np.ascontiguousarray(rows[start : start + self._piece], self._dtype)
            space.select_hyperslab((first + start, *(0 for _ in self._shape)), piece.shape)
            self._id.write(h5py.h5s.create_simple(piece.shape), space, piece, self._type)

    def _write_maps(self, first: int, maps: Array) -> None:
        """Write the chunks of each map from its first that is not all zeros to its last."""
        space, strip = self._id.get_space(), self._strip
        for row, values in enumerate(np.ascontiguousarray(maps, self._dtype), first):
            if (filled := np.flatnonzero(values.view(np.uint8).max(axis=1))).size:
                top = filled[0] // strip * strip
                piece = values[None, top : (filled[-1] // strip + 1) * strip]
                space.select_hyperslab((row, top, 0), piece.shape)
                self._id.write(h5py.h5s.create_simple(piece.shape), space, piece, self._type)

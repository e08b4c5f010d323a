"""Write `run.h5`. docs/recordings.md gives its layout."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.engine.wiring import draw
from bbd_mpi.model.network import Projection
from bbd_mpi.model.units import kind_of
from bbd_mpi.results.column import CHUNK_BYTES, Column
from bbd_mpi.results.recording import FORMAT_VERSION, Synapses
from bbd_mpi.runtime.checkpoint import Checkpoint
from bbd_mpi.runtime.plan import Plan


def kept_projections(plan: Plan) -> list[Projection]:
    """Return the plastic projections, and those onto areas of which every cycle is kept."""
    recorded = plan.recorded
    return [p for p in plan.model.projections if p.rule is not None or p.target.name in recorded]


def drawn_synapses(projection: Projection, seed: int) -> Synapses:
    return Synapses(*map(np.concatenate, zip(*_chunks(projection, seed), strict=True)))


def _chunks(projection: Projection, seed: int) -> Iterator[Synapses]:
    for pre, post, weight in draw(projection, seed):
        kept = slice(0 if projection.cut and projection.rule is None else None)
        # Signed, because users subtract them.
        ids = pre[kept].astype(np.int32), post[kept].astype(np.int32)
        yield Synapses(*ids, weight[kept], weight[kept])


class Archive:
    """A new `run.h5`, uncompressed and in HDF5's oldest format, which best survives a kill."""

    def __init__(self, path: Path, plan: Plan, checkpoint: Checkpoint, *, whole: bool = True):
        """Unless `whole`, leave out the bulk that `--record` adds."""
        self._plan, self._whole = plan, whole
        profile = plan.profile
        self._stages = plan.device.stages if profile is None else profile.stages
        self.file = h5py.File(path, "w", locking=False, rdcc_nbytes=4 * CHUNK_BYTES)
        self._columns: dict[str, Column] = {}
        self.file.attrs.update(
            format_version=FORMAT_VERSION,
            device=plan.settings.device if profile is None else profile.name,
            seed=plan.settings.seed,
            cycle_seconds=plan.model.cycle_seconds,
            settings=json.dumps(plan.settings.storable()),
            parameters=json.dumps(plan.parameters),
            wiring_seed=plan.wiring_seed,
            profile=json.dumps(msgspec.to_builtins(profile or {})),
        )
        for name, area in plan.model.areas.items():
            self.file.create_group(f"areas/{name}").attrs.update(
                msgspec.structs.asdict(area.unit),
                kind=kind_of(area.unit),
                height=area.height,
                width=area.width,
            )
        for projection in kept_projections(plan):
            if whole or projection.rule is not None:
                self._add_projection(projection, checkpoint.initial)
        self.set_weights(checkpoint.brain)

    def append(self, block: Mapping[str, Array]) -> None:
        """Add rows to datasets, making those that are new."""
        for path, rows in block.items():
            if self._whole or not path.startswith("areas/"):
                self._extend(path, rows)

    def set_weights(self, brain: Mapping[str, Array]) -> None:
        for name, values in brain.items():
            if name.startswith("weight/") and values.size:
                self._columns[f"projections/{name.removeprefix('weight/')}/weight"].replace(values)

    def _add_projection(self, projection: Projection, initial: Mapping[str, Array]) -> None:
        path = f"projections/{projection.name}"
        group = self.file.create_group(path)
        group.attrs.update(
            source=projection.source.name,
            target=projection.target.name,
            kind=projection.kind,
            row=projection.row,
            plastic=projection.rule is not None,
        )
        for chunk in _chunks(projection, self._plan.wiring_seed):
            for name, values in chunk._asdict().items():
                self._extend(f"{path}/{name}", values)
        if (weights := initial.get(f"weight/{projection.name}")) is not None and weights.size:
            self._columns[f"{path}/initial_weight"].replace(weights)

    def _extend(self, path: str, rows: Array) -> None:
        if path not in self._columns:
            self._columns[path] = Column(self.file, path, rows, self._attributes(path))
        self._columns[path].extend(rows)

    def _attributes(self, path: str) -> dict[str, Any]:
        return {"names": list(self._stages)} if path == "stage" else {}

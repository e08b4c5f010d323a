"""Find what a recording kept of each area: every cycle, a device's probe, or snapshots."""

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.live.messages import Picture, Tile
from bbd_mpi.live.pictures import picture, tiles_for
from bbd_mpi.parts.registry import probe_reader
from bbd_mpi.parts.stored_run import StoredRun

BLOCK_UNITS = 2**21


class Kept:
    def __init__(self, run: StoredRun) -> None:
        self._run, self._file = run, run.recording.file
        device = run.recording.settings["device"]
        self._probes = probe_reader(device)
        self._snapshots = run.recording["snapshots/cycle"]
        areas, probed = run.model.areas, self._probed(0)
        self._whole = {name for name in areas if f"areas/{name}/activity" in self._file}
        self._sampled = [
            name
            for name in areas
            if name not in self._whole and name not in probed
            if self._snapshots.size and f"snapshots/areas/{name}" in self._file
        ]
        shown = {*self._whole, *probed, *self._sampled}
        self.tiles = tiles_for([area for name, area in areas.items() if name in shown])
        self._missing = [name for name in areas if name not in shown]

    def snapshot(self, cycle: int) -> tuple[int, int] | None:
        """Return the row and the cycle of the last snapshot up to this cycle."""
        row = int(np.searchsorted(self._snapshots, cycle, "right")) - 1
        return None if row < 0 else (row, int(self._snapshots[row]))

    def pictures(self, cycle: int) -> list[Picture | None]:
        probed, snapshot = self._probed(cycle - 1), self.snapshot(cycle)
        pictures: list[Picture | None] = []
        for tile in self.tiles:
            if tile.name in self._whole:
                pictures.append(self._read(tile, "areas", cycle - 1, cycle))
            elif tile.name in probed:
                pictures.append(picture(tile, cycle, probed[tile.name], None))
            else:
                pictures.append(snapshot and self._read(tile, "snapshots/areas", *snapshot))
        return pictures

    def values(self) -> Array:
        """Return the value signal in each cycle, with NaN where it was not kept."""
        run = self._run
        names = [area.name for area in run.model.group(run.value_area or "")]
        values = np.full(run.recording.cycles, np.nan, np.float32)
        if names and self._whole.issuperset(names):
            values[:] = self._means("areas", names)
        elif self._probes is not None:
            values[:] = self._probes.value(run.recording)
        elif names and set(names).issubset(self._sampled):
            values[self._snapshots - 1] = self._means("snapshots/areas", names)
        return values

    def notes(self) -> list[str]:
        notes, count = [], len(self._snapshots)
        if self._missing:
            notes.append(f"The recording did not keep {self._listed(self._missing)}.")
        if self._sampled and count < self._run.recording.cycles:
            notes.append(f"Only {count:,} snapshots show {self._listed(self._sampled)}.")
        return [*notes, "A run with --record all keeps every area in every cycle."] if notes else []

    def _listed(self, names: list[str]) -> str:
        """Name whole groups in place of their maps."""
        model = self._run.model
        parts = (
            group if all(area.name in names for area in model.group(group)) else name
            for name in names
            for group in [model.areas[name].group]
        )
        return ", ".join(dict.fromkeys(parts))

    def _probed(self, row: int) -> dict[str, Array]:
        found = self._probes.probed(self._run.recording, row) if self._probes else {}
        return {
            area.name: units
            for name, activity in found.items()
            for maps in [self._run.model.group(name)]
            for area, units in zip(maps, np.reshape(activity, (len(maps), -1)), strict=True)
        }

    def _read(self, tile: Tile, group: str, row: int, cycle: int) -> Picture:
        area = self._file[f"{group}/{tile.name}"]
        phase = area["phase"][row] if tile.has_phase else None
        return picture(tile, cycle, area["activity"][row], phase)

    def _means(self, group: str, names: list[str]) -> Array:
        means = []
        for name in names:
            rows = self._file[f"{group}/{name}/activity"]
            step = max(BLOCK_UNITS // self._run.model.areas[name].size, 1)
            blocks = (rows[first : first + step] for first in range(0, len(rows), step))
            means.append(np.concatenate([block.mean((1, 2), np.float32) for block in blocks]))
        mean: Array = np.mean(means, axis=0)
        return mean

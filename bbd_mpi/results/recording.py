"""Read a `run.h5`. docs/recordings.md gives its layout."""

import json
from typing import Any

import h5py

from bbd_mpi.arrays import Array

FORMAT_VERSION = 1


class Recording:
    """An open recording. Row i of every per-cycle dataset belongs to cycle i + 1."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.settings: dict[str, Any] = json.loads(file.attrs["settings"])
        """device, seed, train, test, options, learning, as_printed, changes, and so on."""
        self.parameters: dict[str, Any] = json.loads(file.attrs["parameters"])
        """The anatomy file's tables, with the values that this run used."""
        self.cycles: int = len(file["cycle"])

    def __contains__(self, path: str) -> bool:
        return path in self.file

    def __getitem__(self, path: str) -> Array:
        """Return a whole dataset, such as "body/pose" or "probes/tone"."""
        values: Array = self.file[path][()]
        return values

    @property
    def has_truth(self) -> bool:
        """Whether the body was simulated, so that poses and the world's state are known."""
        return "body/pose" in self.file

    def during(self, stage: str) -> Array:
        """Return which rows belong to a stage."""
        mask: Array = self["stage"] == list(self.file["stage"].attrs["names"]).index(stage)
        return mask

    def events(self, kind: str) -> list[tuple[int, str]]:
        """Return the cycle and the detail of each event of one kind."""
        rows = self["events"]
        return [
            (int(row["cycle"]), row["detail"].decode(errors="replace"))
            for row in rows[rows["kind"] == kind.encode()]
        ]

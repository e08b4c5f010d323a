"""Read a `run.h5`. docs/recordings.md gives its layout."""

import json
from typing import Any, NamedTuple

import h5py

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError, nearest, suggest
from bbd_mpi.model.text import composed

FORMAT_VERSION = 1


class Activity(NamedTuple):
    """What was kept of one area: every cycle if it was recorded, and otherwise snapshots."""

    cycle: Array
    activity: Array
    """Cycles × rows × columns."""
    phase: Array | None
    """The same shape, from 0 to 31. None if its units have no phase."""


class Synapses(NamedTuple):
    """The synapses of one projection. Units are numbered row by row within their areas."""

    pre: Array
    post: Array
    weight: Array
    initial_weight: Array


class Recording:
    """An open recording. Row i of every per-cycle dataset belongs to cycle i + 1."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.settings: dict[str, Any] = json.loads(file.attrs["settings"])
        """device, seed, train, test, options, learning, as_printed, changes, and so on."""
        self.parameters: dict[str, Any] = json.loads(file.attrs["parameters"])
        """The anatomy file's tables, with the values that this run used."""
        self.profile: dict[str, Any] = json.loads(file.attrs.get("profile", "{}"))
        self.cycles: int = len(file["cycle"])

    def __contains__(self, path: str) -> bool:
        return composed(path) in self.file

    def __getitem__(self, path: str) -> Array:
        """Return a whole dataset, such as "body/pose" or "probes/tone"."""
        found = self.file.get(composed(path))
        if not isinstance(found, h5py.Dataset):
            meant = nearest(path, self.paths)
            hint = f'Did you mean "{meant}"?' if meant else "`paths` lists those that it has."
            raise KeyError(f'The run has no dataset "{path}". {hint}')
        values: Array = found[()]
        return values

    @property
    def paths(self) -> list[str]:
        """Those of all datasets."""
        names: list[str] = []
        self.file.visit(names.append)
        return [name for name in names if isinstance(self.file[name], h5py.Dataset)]

    @property
    def seconds(self) -> Array:
        """The simulated time of each row."""
        times: Array = self["cycle"] * self.parameters["cycle_seconds"]
        return times

    @property
    def has_truth(self) -> bool:
        """Whether the body was simulated, so that poses and the world's state are known."""
        return "body/pose" in self.file

    def during(self, stage: str) -> Array:
        """Return which rows belong to a stage."""
        stages = list(self.file["stage"].attrs["names"])
        if stage not in stages:
            raise InputError(f'There is no stage "{stage}". {suggest(stage, stages)}')
        mask: Array = self["stage"] == stages.index(stage)
        return mask

    def events(self, kind: str) -> list[tuple[int, str]]:
        """Return the cycle and the detail of each event of one kind."""
        rows = self["events"]
        return [
            (int(row["cycle"]), row["detail"].decode(errors="replace"))
            for row in rows[rows["kind"] == kind.encode()]
        ]

    def area(self, name: str) -> Activity:
        """Return the activity of one map."""
        if f"areas/{name}" not in self:
            raise InputError(f'No area is named "{name}". {suggest(name, self.file["areas"])}')
        for group in ("", "snapshots/"):
            kept = self.file.get(composed(f"{group}areas/{name}"), {})
            if "activity" in kept:
                phase = kept["phase"][()] if "phase" in kept else None
                activity = kept["activity"][()].astype("float32", copy=False)
                return Activity(self[f"{group}cycle"], activity, phase)
        raise InputError(f"The run kept no activity of {name}. Run it with --record {name}.")

    def projection(self, name: str) -> Synapses:
        """Return a plastic projection, or one onto a recorded area."""
        if f"projections/{name}" not in self:
            kept = suggest(name, self.file.get("projections", ()))
            raise InputError(f'The run kept no projection "{name}". {kept}')
        return Synapses(*(self[f"projections/{name}/{field}"] for field in Synapses._fields))


def had_camera_only(recording: Recording) -> bool:
    """Return whether footage or a live camera was all the body that the run had."""
    return recording.settings.get("camera") is not None and not recording.settings.get("modem")

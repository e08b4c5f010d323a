"""Open a stored run for the live view's replay, or for export.

Run folders get shared, so the code of a user's device is never run here. What is needed of such a
device, such as its title, comes from the recording.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bbd_mpi.errors import InputError
from bbd_mpi.model.build import build_model
from bbd_mpi.model.built import Model
from bbd_mpi.parts.registry import trusted_device
from bbd_mpi.storage.folder import RECORDING, check_all_kept, open_recording, read_summary
from bbd_mpi.storage.recording import Recording

_NEEDED = ("stage", "events", "areas", "body/command", "snapshots/cycle", "timing/cycle")


@dataclass(frozen=True, slots=True)
class StoredRun:
    """An open recording, with what is needed to show it."""

    recording: Recording
    summary: dict[str, Any]
    """Empty while the run is going, or after it was killed."""
    model: Model
    title: str
    value_area: str | None
    """The area whose mean activity is the value signal, if there is one."""
    is_trusted: bool
    """Whether its device is a built-in one, whose code may be run."""


@contextlib.contextmanager
def open_run(folder: Path) -> Iterator[StoredRun]:
    """Open a finished, stopped, killed or running run. It must have recorded at least one cycle."""
    summary = read_summary(folder) or {}
    with open_recording(folder, whole=True) as recording:
        check_all_kept(folder, recording)
        for path in _NEEDED:
            if path not in recording:
                raise InputError(f"{folder / RECORDING} is damaged: it has no /{path}.")
        if not recording.cycles:
            raise InputError(f"{folder} holds no cycles yet.")
        settings, profile = recording.settings, recording.profile
        if device := trusted_device(settings["device"]):
            title, value_area = device.title, device.value_area
        else:
            title = str(profile.get("title") or recording.file.attrs["device"])
            value_area = str(profile.get("value_area") or "") or None
        model = build_model(recording.parameters, settings["options"].get("scale", 1))
        yield StoredRun(recording, summary, model, title, value_area, device is not None)

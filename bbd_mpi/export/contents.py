"""Where each part of a recording goes in an NWB file."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, NWBFile
from pynwb.behavior import CompassDirection, Position, SpatialSeries
from pynwb.core import VectorData
from pynwb.event import EventsTable, TimestampVectorData
from pynwb.image import ImageSeries

from bbd_mpi.export.series import nwb_name, series
from bbd_mpi.storage.recording import Recording

PHASE_BINS = 32
_FREE = "a.u."
_READINGS = {
    "microphones": ("Left and right × amplitude (0 to 1) and frequency (Hz).", _FREE),
    "infrared": ("Front left, front right, left and right: 0 is clear, 1 touching.", _FREE),
    "odometry": ("How far the left and the right wheel have rolled in all.", "meters"),
}
_CAMERA = "The camera's frames: time × rows from the top × columns × red, green and blue."


def write_nwb(session: NWBFile, recording: Recording, path: Path) -> None:
    """Fill a session with a recording of at least one cycle, and write it."""
    for name, description, contents in (
        ("brain", "Activity and phase of the simulated areas.", _areas(recording)),
        ("behavior", "Where the body was, and what it was told to do.", _behavior(recording)),
        ("probes", "The device's own measurements, behind its score.", _probes(recording)),
    ):
        if interfaces := list(contents):
            session.create_processing_module(name, description, interfaces)
    for reading in _readings(recording):
        session.add_acquisition(reading)
    _add_stages(session, recording)
    _add_events(session, recording)
    with h5py.File(path, "w", locking=False, rdcc_nbytes=0) as file:
        NWBHDF5IO(file=file, mode="w").write(session)


def _areas(recording: Recording) -> Iterator[Any]:
    """Yield every cycle of the areas that have it, and the snapshots of the others."""
    for name, area in recording.file["areas"].items():
        whole = "activity" in area
        group = f"areas/{name}" if whole else f"snapshots/areas/{name}"
        what = f"of the {area.attrs['kind']} units of {name}: time × rows × columns"
        what += ", in every cycle." if whole else ", from the snapshots."
        if _has_rows(recording, path := f"{group}/activity"):
            yield series(recording, path, f"{name}_activity", f"Activity {what}", _FREE)
        if _has_rows(recording, path := f"{group}/phase"):
            text = f"Phase {what} It is one of {PHASE_BINS} bins, and 0 where a unit is silent."
            bin_width = math.tau / PHASE_BINS
            yield series(recording, path, f"{name}_phase", text, "radians", conversion=bin_width)


def _behavior(recording: Recording) -> Iterator[Any]:
    if recording.has_truth and np.isfinite(recording["body/pose"]).any():
        for holder, name, text, unit, columns, frame in (
            (Position, "position", "x and y.", "meters", slice(2), "The arena, seen from above."),
            (CompassDirection, "heading", "Heading.", "radians", 2, "Anticlockwise from x."),
        ):
            spatial = {"kind": SpatialSeries, "columns": columns, "reference_frame": frame}
            made = series(recording, "body/pose", name, text, unit, **spatial)
            yield holder(spatial_series=made) if isinstance(made, SpatialSeries) else made
    for name, text, unit, columns in (
        ("wheel_command", "The speed asked of the left and the right wheel.", "m/s", slice(2)),
        ("gripper_command", "What the gripper was asked: 0 is open, 1 closed.", _FREE, 2),
    ):
        yield series(recording, "body/command", name, text, unit, columns=columns)


def _probes(recording: Recording) -> Iterator[Any]:
    for name in _datasets(recording, "probes"):
        text = f"The probe {name}, as in run.h5. The device's documentation gives its meaning."
        yield series(recording, f"probes/{name}", name, text, _FREE)


def _readings(recording: Recording) -> Iterator[Any]:
    names = _datasets(recording, "readings")
    frames = "readings/frame" if "frame" in names else "snapshots/camera"
    if _has_rows(recording, frames):
        yield series(recording, frames, "camera", _CAMERA, _FREE, kind=ImageSeries)
    for name in names:
        if name != "frame":
            text, unit = _READINGS.get(name, (f"The body's reading {name}, as in run.h5.", _FREE))
            yield series(recording, f"readings/{name}", name, text, unit)


def _add_stages(session: NWBFile, recording: Recording) -> None:
    seconds, stages = float(recording.file.attrs["cycle_seconds"]), recording["stage"]
    names = recording.file["stage"].attrs["names"]
    edges = [0, *(np.flatnonzero(np.diff(stages)) + 1).tolist(), len(stages)]
    for first, stop in itertools.pairwise(edges):
        session.add_epoch((first + 1) * seconds, (stop + 1) * seconds, [str(names[stages[first]])])


def _add_events(session: NWBFile, recording: Recording) -> None:
    seconds, events = float(recording.file.attrs["cycle_seconds"]), recording["events"]
    # A long kind may have been cut in the middle of a character.
    kinds = np.char.decode(events["kind"], errors="backslashreplace")
    for kind in np.unique(kinds).tolist():
        rows = events[kinds == kind]
        details = [detail.decode(errors="replace") for detail in rows["detail"]]
        times = rows["cycle"] * seconds
        columns = [
            TimestampVectorData(
                name="timestamp", description="In seconds.", data=times, resolution=seconds
            ),
            VectorData(name="annotation", description="The event's detail, if any.", data=details),
        ]
        text = f'Each event of the kind "{kind}", at the time of its cycle.'
        session.add_events_table(
            EventsTable(name=nwb_name(kind), description=text, columns=columns)
        )


def _datasets(recording: Recording, group: str) -> list[str]:
    """Return the path, within a group, of each dataset that holds numbers."""
    names: list[str] = []
    if group in recording:
        recording.file[group].visit(names.append)
    return [name for name in names if _has_rows(recording, f"{group}/{name}")]


def _has_rows(recording: Recording, path: str) -> bool:
    found = recording.file.get(path)
    return isinstance(found, h5py.Dataset) and found.size > 0 and found.dtype.kind in "biuf"

"""The content of an NWB file: its metadata, and where each dataset of a recording goes.

`new_session` makes the metadata, from nothing but what the run's folder holds. `write_nwb` adds the
data and writes the file. Datasets are read a block at a time as they are written, so a recording
may be larger than memory.
"""

import datetime
import itertools
import json
import math
import re
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import DynamicTable, VectorData
from hdmf.data_utils import GenericDataChunkIterator
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import CompassDirection, Position, SpatialSeries
from pynwb.event import EventsTable, TimestampVectorData
from pynwb.file import Subject
from pynwb.image import ImageSeries

from bbd_mpi.arrays import Array
from bbd_mpi.storage.recording import Recording
from bbd_mpi.version import __version__

PHASE_BINS = 32
_ARBITRARY_UNITS = "a.u."
# The description and the unit of those readings of a real body that have their own.
_READINGS = {
    "microphones": ("Left and right × amplitude (0 to 1) and frequency (Hz).", _ARBITRARY_UNITS),
    "infrared": (
        "Front left, front right, left and right: 0 is clear, 1 touching.",
        _ARBITRARY_UNITS,
    ),
    "odometry": ("How far the left and the right wheel have rolled in all.", "meters"),
}
_CAMERA = "The camera's frames: time × rows from the top × columns × red, green and blue."
CHUNK_BYTES = 2**20
BLOCK_CHUNKS = 8
"""The file is compressed in chunks of about CHUNK_BYTES, and this many are read at a time."""
_MOST_AXES = 4
"""NWB allows a series no more axes than this. Each row of a dataset with more is flattened."""
_PORTABLE = {"float16": "float32", "bool": "uint8"}
"""Types that NWB lacks, and wider ones that hold the same values."""


def new_session(
    recording: Recording,
    title: str,
    summary: Mapping[str, Any],
    start: datetime.datetime,
    *,
    exact: bool,
) -> NWBFile:
    """Return an NWB file with its metadata, and no data yet.

    `start` is when the run began if `exact` is true, and otherwise when it was last saved.
    """
    settings, attributes = recording.settings, recording.file.attrs
    name = f"{attributes['device']}-seed{settings['seed']}".replace("/", "-")
    body = "a simulated body"
    if settings.get("modem") or settings.get("replay"):
        body = "a real body" if settings.get("modem") else "a real body's replayed readings"
    elif settings.get("camera"):
        body = "footage, which it cannot act on" if settings.get("footage") else "a camera alone"
    notes = (
        f"Times are the device's own: cycle n is at n × {attributes['cycle_seconds']:g} s, "
        "however fast the run went and whatever pauses it had."
    )
    if not exact:
        notes += " The run did not keep its start, so session_start_time is when it was last saved."
    ending = summary.get("status", "still going or killed")
    facts = {key: summary.get(key) for key in ("status", "score", "state_digest", "versions")}
    return NWBFile(
        identifier=str(uuid.uuid4()),
        session_start_time=start,
        session_description=f"{title}. A run of {recording.cycles:,} cycles, {ending}.",
        experiment_description=f"A simulated nervous system with {body}.",
        keywords=["simulation", "brain-based device", "neurorobotics"],
        notes=notes,
        protocol=json.dumps({"settings": settings, "parameters": recording.parameters, **facts}),
        was_generated_by=[["bbd-mpi", __version__]],
        subject=Subject(
            subject_id=name,
            description=(
                f"Not an animal: a simulated nervous system with {body}. It has no species or "
                "sex, and its age counts from when its synapses were drawn."
            ),
            sex="O",
            age="P0D/" if settings.get("brain") else "P0D",
        ),
    )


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
        every_cycle = "activity" in area
        group = f"areas/{name}" if every_cycle else f"snapshots/areas/{name}"
        what = f"of the {area.attrs['kind']} units of {name}: time × rows × columns"
        what += ", in every cycle." if every_cycle else ", from the snapshots."
        if _has_rows(recording, path := f"{group}/activity"):
            yield series(recording, path, f"{name}_activity", f"Activity {what}", _ARBITRARY_UNITS)
        if _has_rows(recording, path := f"{group}/phase"):
            text = f"Phase {what} It is one of {PHASE_BINS} bins, and 0 where a unit is silent."
            bin_width = math.tau / PHASE_BINS
            yield series(recording, path, f"{name}_phase", text, "radians", conversion=bin_width)


def _behavior(recording: Recording) -> Iterator[Any]:
    """Yield a simulated body's position and heading, and the commands to any body."""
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
        (
            "gripper_command",
            "What the gripper was asked: 0 is open, 1 closed.",
            _ARBITRARY_UNITS,
            2,
        ),
    ):
        yield series(recording, "body/command", name, text, unit, columns=columns)


def _probes(recording: Recording) -> Iterator[Any]:
    for name in _datasets(recording, "probes"):
        text = f"The probe {name}, as in run.h5. The device's documentation gives its meaning."
        yield series(recording, f"probes/{name}", name, text, _ARBITRARY_UNITS)


def _readings(recording: Recording) -> Iterator[Any]:
    """Yield the camera's frames, and a real body's other readings."""
    names = _datasets(recording, "readings")
    frames = "readings/frame" if "frame" in names else "snapshots/camera"
    if _has_rows(recording, frames):
        yield series(recording, frames, "camera", _CAMERA, _ARBITRARY_UNITS, kind=ImageSeries)
    for name in names:
        if name != "frame":
            text, unit = _READINGS.get(
                name, (f"The body's reading {name}, as in run.h5.", _ARBITRARY_UNITS)
            )
            yield series(recording, f"readings/{name}", name, text, unit)


def _add_stages(session: NWBFile, recording: Recording) -> None:
    seconds, stages = float(recording.file.attrs["cycle_seconds"]), recording["stage"]
    names = recording.file["stage"].attrs["names"]
    edges = [0, *(np.flatnonzero(np.diff(stages)) + 1).tolist(), len(stages)]
    for first, stop in itertools.pairwise(edges):
        session.add_epoch((first + 1) * seconds, (stop + 1) * seconds, [str(names[stages[first]])])


def _add_events(session: NWBFile, recording: Recording) -> None:
    seconds, events = float(recording.file.attrs["cycle_seconds"]), recording["events"]
    # The recording keeps only 16 bytes of a kind's name, and may cut a character in two.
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


def nwb_name(text: str) -> str:
    """Return any text as a name that NWB allows, by escaping as in a URL. No two texts clash."""
    return re.sub(r"[%/\\:\x00-\x1f]|^\.", lambda found: f"%{ord(found[0]):02X}", text) or "%"


def series(
    recording: Recording,
    path: str,
    name: str,
    description: str,
    unit: str,
    *,
    kind: Any = TimeSeries,
    columns: int | slice | None = None,
    conversion: float = 1.0,
    **more: Any,
) -> Any:
    """Return a dataset, or some of its columns, as a series of this kind.

    NWB Inspector reports a critical fault if time is not a series' longest axis. So a dataset with
    fewer rows than it has entries along another axis becomes a table of `timestamps` and `data`.
    """
    seconds = float(recording.file.attrs["cycle_seconds"])
    blocks = _BlockReader(recording, path, columns)
    rows, *sides = blocks.maxshape
    data = H5DataIO(blocks, compression="gzip", compression_opts=1)
    cycles = recording["snapshots/cycle"] if path.startswith("snapshots/") else np.arange(rows) + 1
    times, gaps = cycles * seconds, np.unique(np.diff(cycles))
    if rows < max(sides, default=0):
        factor = "" if conversion == 1 else f", once multiplied by {conversion!r}"
        return DynamicTable(
            name=nwb_name(name),
            description=description,
            id=np.arange(rows),
            columns=[
                VectorData(name="timestamps", description="In seconds.", data=times),
                VectorData(name="data", description=f"Unit: {unit}{factor}.", data=data),
            ],
        )
    if len(gaps) == 1:
        more |= {"starting_time": float(times[0]), "rate": 1 / float(gaps[0] * seconds)}
    else:
        more["timestamps"] = times
    return kind(
        name=nwb_name(name),
        description=description,
        data=data,
        unit=unit,
        conversion=conversion,
        **more,
    )


class _BlockReader(GenericDataChunkIterator):  # type: ignore[misc]
    """Reads a dataset for pynwb, a block of rows at a time.

    It opens the dataset anew for each block, since HDF5 keeps a cache for every open dataset.
    """

    def __init__(self, recording: Recording, path: str, columns: int | slice | None) -> None:
        self._file, self._path = recording.file, path
        self._columns = () if columns is None else (columns,)
        first = self._file[path][(slice(0, 1), *self._columns)]
        self._type = np.dtype(_PORTABLE.get(first.dtype.name, first.dtype))
        self._sides = first.shape[1:] if first.ndim <= _MOST_AXES else (first.size,)
        self._rows = len(self._file[path])
        chunk = max(CHUNK_BYTES // (self._type.itemsize * math.prod(self._sides)), 1)
        super().__init__(
            chunk_shape=(min(chunk, self._rows), *self._sides),
            buffer_shape=(min(chunk * BLOCK_CHUNKS, self._rows), *self._sides),
        )

    def _get_data(self, selection: tuple[slice, ...]) -> Array:
        rows: Array = self._file[self._path][(selection[0], *self._columns)]
        return rows.astype(self._type, copy=False).reshape(-1, *self._sides)

    def _get_maxshape(self) -> tuple[int, ...]:
        return (self._rows, *self._sides)

    def _get_dtype(self) -> np.dtype[Any]:
        return self._type

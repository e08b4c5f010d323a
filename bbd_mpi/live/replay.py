"""Make frames of any cycle of a stored run."""

import contextlib
import math
import threading

import msgspec
import numpy as np

from bbd_mpi.hardware.replay import from_row
from bbd_mpi.live import messages
from bbd_mpi.live.gauges import gauges
from bbd_mpi.live.kept import Kept
from bbd_mpi.live.messages import TRAIL_CYCLES, PageLayout, PageUpdate, Photo, Timeline, floats
from bbd_mpi.live.pictures import peaks, photo
from bbd_mpi.live.reenactment import Diverged, Reenactment
from bbd_mpi.parts.body import Command, Readings
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.parts.shapes import Shape, as_json
from bbd_mpi.parts.stored_run import StoredRun

ANSWER_SECONDS = 0.25
"""A frame that is further off than this is sent without its world, and marked as pending."""
TIMELINE_POINTS = 1000
_TIMINGS = {"sense": "body and senses", "compute": "slowest rank", "exchange": "messages"}


class Playback:
    """The `Source` behind `bbd-mpi view`."""

    def __init__(self, run: StoredRun) -> None:
        recording = self._recording = run.recording
        self._file, self._kept, self._lock = recording.file, Kept(run), threading.Lock()
        self._values = self._kept.values()
        self._stages = [str(name) for name in self._file["stage"].attrs["names"]]
        self._world = None
        if recording.has_truth and recording.settings["device"] in NAMES:
            self._world = Reenactment(recording)
        self._first_scene = b"[]"
        with contextlib.suppress(msgspec.DecodeError):
            stored = recording.profile.get("scene") or "[]"
            self._first_scene = as_json(msgspec.json.decode(stored, type=list[Shape]))
        known = bool(np.isfinite(self._values).any())
        self._notes = self._kept.notes()
        if run.value_area and not known:
            self._notes.append("The value signal was not kept.")
        stages = recording["stage"].astype(int)
        firsts = np.flatnonzero(np.diff(stages, prepend=-1)).tolist()
        status = run.summary.get("status", "still going, or killed")
        layout = PageLayout(
            title=run.title,
            subtitle=messages.subtitle(recording.settings, [f"{run.model.units:,} units", status]),
            cycle_seconds=run.model.cycle_seconds,
            tiles=self._kept.tiles,
            value_area=run.value_area if known else None,
            timeline=Timeline(
                recording.cycles,
                [(first + 1, self._stages[stages[first]]) for first in firsts],
                floats(peaks(self._values, math.ceil(recording.cycles / TIMELINE_POINTS))),
            ),
        )
        self.layout = msgspec.json.encode(layout)

    def frame(self, cycle: int) -> bytes:
        with self._lock:
            return msgspec.json.encode(self._frame(min(max(cycle, 1), self._recording.cycles)))

    def _frame(self, cycle: int) -> PageUpdate:
        file, row, recent = self._file, cycle - 1, slice(max(cycle - TRAIL_CYCLES, 0), cycle)
        readings, scene, pending = self._surroundings(cycle)
        return PageUpdate(
            cycle=cycle,
            stage=self._stages[file["stage"][row]],
            pictures=self._kept.pictures(cycle),
            camera=self._camera(cycle, readings),
            readings=gauges(readings, Command(*file["body/command"][row].tolist())),
            scene=msgspec.Raw(scene),
            trail=floats(file["body/pose"][recent] if self._recording.has_truth else []),
            values=floats(self._values[recent]),
            busy=[(label, float(file["timing"][name][row])) for name, label in _TIMINGS.items()],
            milliseconds=float(file["timing/cycle"][row]),
            notes=[*self._notes, self._body_note(), "Each rank's own time was not kept."],
            pending=pending,
        )

    def _surroundings(self, cycle: int) -> tuple[Readings | None, bytes, bool]:
        """Return the readings, the scene, and whether they are still to come."""
        if "readings" in self._file:
            row = {name: rows[cycle - 1] for name, rows in self._file["readings"].items()}
            return from_row(row), b"[]", False
        if self._world is not None:
            try:
                if self._world.reach(cycle, ANSWER_SECONDS):
                    return self._world.readings, self._world.scene(), False
                return None, b"[]", True
            except Diverged:
                self._world = None
        return None, self._first_scene, False

    def _camera(self, cycle: int, readings: Readings | None) -> Photo | None:
        if readings is not None and readings.frame is not None:
            return photo(cycle, readings.frame)
        if "snapshots/camera" in self._file and (snapshot := self._kept.snapshot(cycle)):
            return photo(snapshot[1], self._file["snapshots/camera"][snapshot[0]])
        return None

    def _body_note(self) -> str:
        if not self._recording.has_truth:
            return "A real body's place and surroundings are not known."
        if self._world is not None:
            return "The arena and the senses are simulated again from the recorded commands."
        if self._first_scene == b"[]":
            return "The arena and the body's readings were not kept."
        return "The arena is drawn as it began, and the body's readings were not kept."

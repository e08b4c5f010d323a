"""Decide what each cycle leaves in the recording, and gather it into blocks."""

import math
from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.bodies.body import FRAME_SHAPE
from bbd_mpi.bodies.replay import as_row
from bbd_mpi.engine.state import State
from bbd_mpi.results.events import EVENT, Event
from bbd_mpi.results.rows import Rows
from bbd_mpi.runtime.archive import kept_projections
from bbd_mpi.runtime.capacity import expected_synapses
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.subject import Subject

_NO_FRAME = np.zeros((*FRAME_SHAPE, 3), np.uint8)


class Timing(NamedTuple):
    """Where one cycle's time went, in seconds."""

    sense: float = 0.0
    compute: float = 0.0
    exchange: float = 0.0
    slack: float = math.nan
    cycle: float = 0.0


class Recorder:
    def __init__(self, plan: Plan, state: State, subject: Subject) -> None:
        self._plan, self._subject = plan, subject
        self._areas = _views(state, plan.recorded, "areas")
        self._snapshot_areas = _views(state, plan.snapshot, "snapshots/areas")
        self._events: list[tuple[int, bytes, bytes]] = []
        self._cycles = Rows(self._cycle_row(0, 0) | {"stage": np.uint8(0)})
        self._timings = Rows({"seconds": Timing(), "timing/slowest_rank": np.int32(0)})
        self._snapshots = Rows(
            {
                path: np.asarray(value, np.float16 if path.endswith("/activity") else None)
                for path, value in self._snapshot_row(0).items()
            }
        )

    @property
    def full(self) -> bool:
        return self._cycles.full or self._timings.full or self._snapshots.full

    def add(self, cycle: int, stage: int, events: list[Event], snapshot: bool) -> None:
        self._cycles.add(self._cycle_row(cycle, stage))
        if snapshot:
            self._snapshots.add(self._snapshot_row(cycle))
        if events:
            self._events += [(cycle, kind.encode(), detail.encode()) for kind, detail in events]

    def add_timing(self, timing: Timing, slowest_rank: int) -> None:
        self._timings.add({"seconds": timing, "timing/slowest_rank": slowest_rank})

    def take(self) -> dict[str, Array]:
        """Return, by path in `run.h5`, the rows added since the last call."""
        block = self._cycles.take() | self._snapshots.take() | self._timings.take()
        milliseconds = (1000 * block.pop("seconds")).astype(np.float32)
        block |= {f"timing/{name}": milliseconds[:, i] for i, name in enumerate(Timing._fields)}
        block["events"], self._events = np.array(self._events, EVENT), []
        return block

    def expected_bytes(self, cycles: int) -> float:
        """Return the most that this many cycles take on the disk, with their journal."""
        device = self._plan.device
        often = min(cycles, device.snapshots.opening * len(device.stages))
        snapshots = 1 + cycles / device.snapshots.every + often / device.snapshots.opening_every
        rows = cycles * (self._cycles.row_bytes + self._timings.row_bytes)
        wiring = 16 * sum(map(expected_synapses, kept_projections(self._plan)))
        return 2 * (rows + snapshots * self._snapshots.row_bytes) + wiring

    def _cycle_row(self, cycle: int, stage: int) -> dict[str, Any]:
        subject = self._subject
        row: dict[str, Any] = {"cycle": cycle, "stage": stage, "body/command": subject.command[:3]}
        for name, value in subject.probes.measure().items():
            row["probes/" + name] = value
        if subject.world is not None:
            row["body/pose"] = subject.world.pose
        else:
            for name, value in as_row(subject.readings, self._plan.device.has_camera).items():
                row["readings/" + name] = value
        row.update(self._areas)
        return row

    def _snapshot_row(self, cycle: int) -> dict[str, Any]:
        row: dict[str, Any] = {"snapshots/cycle": cycle, **self._snapshot_areas}
        if self._plan.device.has_camera:
            frame = self._subject.readings.frame
            row["snapshots/camera"] = _NO_FRAME if frame is None else frame
        return row


def _views(state: State, names: list[str], group: str) -> dict[str, Array]:
    views: dict[str, Array] = {}
    for name in names:
        activity, phase = state.maps(name)
        views[f"{group}/{name}/activity"] = activity[0]
        if state.model.areas[name].has_phase:
            views[f"{group}/{name}/phase"] = phase[0]
    return views

"""Collect what each cycle leaves in the recording.

Rows are gathered in memory, and handed to the writer in *blocks*: dicts from a dataset's path in
`run.h5` to its new rows. docs/recordings.md lists the datasets.
"""

import math
import struct
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.memory import expected_synapses
from bbd_mpi.engine.state import State
from bbd_mpi.errors import listed, warn
from bbd_mpi.hardware.replay import as_row
from bbd_mpi.kernels.chain import Chain
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.measures import to_halves
from bbd_mpi.parts.frames import as_frame
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.storage.episodes import GYM
from bbd_mpi.storage.hdf5 import kept_projections
from bbd_mpi.storage.recording import EVENT, Event, event_row
from bbd_mpi.world.gym import GymWorld, last_step
from bbd_mpi.world.physics.engine import POSTURE, engine_of

BLOCK_BYTES = 2**22
MOST_ROWS = 4096
"""A buffer holds at most this many bytes and rows."""
TIMES = ("sense", "compute", "exchange", "slack", "cycle")
_CYCLE_ROW = struct.Struct(f"{9 + len(TIMES)}d")
"""A cycle's number, stage, slowest rank, command, pose and times. One `pack_into` stores them all,
which is several times faster than assigning to an array for each."""
FOOTAGE_SNAPSHOTS = 100
"""A run on footage takes about this many extra snapshots, for the report and the film."""
_NO_POSE = (0.0, 0.0, 0.0)


class Recorder:
    """Buffers the rows of a recording.

    For each cycle call `add`, and then `end_row`. `take` empties the buffers into a block.
    """

    def __init__(self, plan: Plan, state: State, rig: Rig) -> None:
        self._plan, self._rig = plan, rig
        self._frame_shape = plan.setup.build.frame_shape
        self._snapshot_areas = _views(state, plan.snapshot)
        sources: dict[str, Callable[[], Mapping[str, Any]]] = {
            "probes/": lambda: rig.call(rig.probes, "measure")
        }
        if rig.world is None:
            sources["readings/"] = self._readings
        if (engine := engine_of(rig.world)) is not None:
            group, name = POSTURE.split("/")
            sources[f"{group}/"] = lambda: {name: engine.posture()}
        if isinstance(world := rig.world, GymWorld):
            sources[GYM] = lambda: last_step(world)
        if (footage := rig.footage) is not None:
            sources["footage/"] = lambda: {"frame": np.int64(footage.state.frame)}
        self._footage_every = math.ceil(rig.cycles / FOOTAGE_SNAPSHOTS) or 1
        if areas := _views(state, plan.recorded):
            sources[""] = lambda: areas
        self._sources = [(Rows(read(), prefix), read) for prefix, read in sources.items()]
        self._capacity = min(rows.capacity for rows, _ in self._sources)
        self._cycle_rows, self._count = bytearray(self._capacity * _CYCLE_ROW.size), 0
        self._events: list[tuple[int, bytes, bytes]] = []
        # Half precision suits activities up to 1. A user's equations may go beyond its range.
        short = {f"areas/{n}/activity" for n, a in plan.model.areas.items() if not a.has_equations}
        halved = {path: values for path, values in self._snapshot_areas.items() if path in short}
        self._snapshot_areas |= {path: np.zeros(v.shape, np.float16) for path, v in halved.items()}
        self._halve = Chain(
            bound(to_halves, values.reshape(-1), self._snapshot_areas[path].reshape(-1).view("u2"))
            for path, values in halved.items()
        )
        self._snapshots = Rows(self._snapshot_row(0), "snapshots/")
        self._complete = 0, 0
        """How many snapshots and events belong to finished cycles. Those of a cycle that fails
        half way are dropped."""
        self.full = False
        """Whether `take` must come before the next cycle."""

    def wants_snapshot(self, cycle: int, cycles_into_stage: int) -> bool:
        """Return whether to keep whole areas after this cycle, which is counted from 1."""
        if self._plan.device.snapshots.due(cycles_into_stage):
            return True
        if (footage := self._rig.footage) is None:
            return False
        # A picture that is shown for several cycles gets its snapshot in the last of them, when
        # activity has had longest to settle.
        every, hold = self._footage_every, footage.hold
        if every >= hold:
            return cycle % (every - every % hold) == 0
        return cycle % every == 0 or cycle % hold == 0

    def add(self, cycle: int, events: list[Event], snapshot: bool) -> None:
        """Keep what the probes, the body and the brain now hold."""
        for rows, read in self._sources:
            rows.add(read())
        if snapshot:
            self._halve()
            self._snapshots.add(self._snapshot_row(cycle))
            self.full = self._snapshots.count == self._snapshots.capacity
        if events:
            self._events += [event_row(cycle, event) for event in events]

    def end_row(self, cycle: int, stage: int, slowest_rank: int, *seconds: float) -> None:
        """End the cycle's row. `seconds` follows `TIMES`."""
        world, command = self._rig.world, self._rig.command[:3]
        pose = _NO_POSE if world is None else world.pose
        place = self._count * _CYCLE_ROW.size
        _CYCLE_ROW.pack_into(
            self._cycle_rows, place, cycle, stage, slowest_rank, *command, *pose, *seconds
        )
        self._count += 1
        self._complete = self._snapshots.count, len(self._events)
        if self._count == self._capacity:
            self.full = True

    def take(self) -> dict[str, Array]:
        """Return, by path in `run.h5`, the whole cycles added since the last call."""
        count, self._count, self.full = self._count, 0, False
        (self._snapshots.count, events), self._complete = self._complete, (0, 0)
        table = np.frombuffer(self._cycle_rows).reshape(self._capacity, -1)[:count].copy()
        block: dict[str, Array] = {
            "cycle": table[:, 0].astype(np.int64),
            "stage": table[:, 1].astype(np.uint8),
            "timing/slowest_rank": table[:, 2].astype(np.int32),
            "body/command": table[:, 3:6],
            **({} if self._rig.world is None else {"body/pose": table[:, 6:9]}),
            **self._snapshots.take(),
        }
        for name, seconds in zip(TIMES, table[:, 9:].T, strict=True):
            block[f"timing/{name}"] = (1000 * seconds).astype(np.float32)
        for rows, _ in self._sources:
            block |= {path: values[:count] for path, values in rows.take().items()}
        block["events"], self._events = np.array(self._events[:events], EVENT), []
        return block

    def _readings(self) -> dict[str, Array]:
        return as_row(self._rig.readings, self._plan.device.has_camera, self._frame_shape)

    def expected_bytes(self, cycles: int) -> float:
        """Return the most that this many cycles take on the disk, with their journal."""
        device = self._plan.device
        often = min(cycles, device.snapshots.opening * len(device.stages))
        every = device.snapshots.every or math.inf
        snapshots = 1 + cycles / every + often / device.snapshots.opening_every
        snapshots += 0 if self._rig.footage is None else min(cycles, 2 * FOOTAGE_SNAPSHOTS)
        row = _CYCLE_ROW.size + sum(rows.row_bytes for rows, _ in self._sources)
        wiring = 16 * sum(map(expected_synapses, kept_projections(self._plan)))
        return 2 * (cycles * row + snapshots * self._snapshots.row_bytes) + wiring

    def _snapshot_row(self, cycle: int) -> dict[str, Any]:
        row: dict[str, Any] = {"cycle": cycle, **self._snapshot_areas}
        if self._plan.device.has_camera:
            frame, shape = self._rig.readings.frame, self._frame_shape
            row["camera"] = (
                np.zeros((*shape, 3), np.uint8) if frame is None else as_frame(frame, shape)
            )
        return row


class Rows:
    """A buffer for datasets that grow together. One example row gives their shapes and types."""

    def __init__(self, example: Mapping[str, Any], prefix: str = "") -> None:
        """A dataset's path is `prefix` and its name in the row."""
        values = {name: np.asarray(value) for name, value in example.items()}
        self.row_bytes = sum(value.nbytes for value in values.values())
        self.capacity = min(max(BLOCK_BYTES // max(self.row_bytes, 1), 1), MOST_ROWS)
        self.count, self._prefix = 0, prefix
        self._buffers = {
            name: np.zeros((self.capacity, *value.shape), value.dtype)
            for name, value in values.items()
        }
        self._width = len(values)
        self._integers = [name for name, value in values.items() if value.dtype.kind in "biu"]
        """The datasets of whole numbers, which would silently truncate a float. Each leaves this
        list once the user has been warned of that."""

    def add(self, row: Mapping[str, Any]) -> None:
        """Append a row. Warn of a value that its dataset cannot hold, and of a new name."""
        count = self.count
        for name, buffer in self._buffers.items():
            try:
                buffer[count] = row[name]
            except (ValueError, OverflowError):
                if np.isfinite(value := np.asarray(row[name], float)).all():
                    raise
                buffer[count] = np.nan_to_num(value, posinf=0, neginf=0)  # It is warned of below.
        self.count = count + 1
        for name in self._integers:
            value, buffer = row[name], self._buffers[name]
            if type(value) is int and buffer.itemsize == 8:
                continue
            if getattr(value, "dtype", None) is not buffer.dtype and (buffer[count] != value).any():
                self._integers = [other for other in self._integers if other != name]
                warn(
                    f"{self._prefix}{name} began as {buffer.dtype}, so {value!s:.40} is recorded "
                    f"as {buffer[count]!s:.40}. Give it as a float from the start."
                )
        if len(row) > self._width:
            self._width = len(row)
            new = listed(self._prefix + name for name in row if name not in self._buffers)
            warn(f"{new} will not be recorded. Give every name from the start.")

    def take(self) -> dict[str, Array]:
        """Return the rows added since the last call."""
        count, self.count = self.count, 0
        taken = {}
        for name, buffer in self._buffers.items():
            if count == self.capacity:  # A large snapshot is handed over without a copy.
                self._buffers[name] = np.empty_like(buffer)
            taken[self._prefix + name] = buffer if count == self.capacity else buffer[:count].copy()
        return taken


def _views(state: State, names: list[str]) -> dict[str, Array]:
    """Return views of some areas' activity and phase, by their paths in `run.h5`."""
    views: dict[str, Array] = {}
    for name in names:
        activity, phase = state.maps(name)
        views[f"areas/{name}/activity"] = activity[0]
        if state.model.maps[name].has_phase:
            views[f"areas/{name}/phase"] = phase[0]
    return views

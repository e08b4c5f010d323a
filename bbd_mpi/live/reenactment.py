"""Bring back a built-in device's world, which is not recorded, from the commands, which are.

A world and its experimenter never see the brain, so the same commands make them do the same again.
"""

import copy
import math
import time
from typing import Any

import msgspec

from bbd_mpi.parts.body import Command, Readings
from bbd_mpi.parts.shapes import as_json
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.storage.recording import Recording
from bbd_mpi.storage.settings import Settings

MARK_CYCLES = 200
"""The world's state is kept this often, to go back to."""
TOLERANCE = 1e-4
"""In metres and radians."""


class Diverged(Exception):
    """This release's world does not do what the recorded one did."""


class Reenactment:
    def __init__(self, recording: Recording) -> None:
        settings = msgspec.convert(recording.settings, Settings)
        if "scale" in settings.options:  # It changes only the size of the camera's frame.
            settings = msgspec.structs.replace(settings, options=settings.options | {"scale": 1})
        self._plan = Plan.stored(settings, recording.parameters, settings.seed)
        self._commands, self._poses = recording["body/command"], recording["body/pose"]
        self.readings = Readings()
        self._cycle = 0
        self._make()
        self._marks: list[tuple[Any, Any]] = []

    def reach(self, cycle: int, seconds: float) -> bool:
        """Go towards a cycle for at most about this long, and return whether it was reached."""
        deadline = time.monotonic() + seconds
        mark = min((cycle - 1) // MARK_CYCLES, len(self._marks) - 1)
        if not mark * MARK_CYCLES <= self._cycle <= cycle:
            self._make()
            self._world.state, self._experiment.state = copy.deepcopy(self._marks[mark])
            self._cycle = mark * MARK_CYCLES
        while self._cycle < cycle:
            self._step()
            if self._cycle % MARK_CYCLES == 0 and time.monotonic() > deadline:
                break
        return self._cycle == cycle

    def scene(self) -> bytes:
        draw = self._plan.device.scene
        return as_json(draw(self._world) if draw else [])

    def _make(self) -> None:
        device, setup = self._plan.device, self._plan.setup
        assert device.world is not None
        self._world: Any = device.world(setup)
        self._experiment: Any = device.experiment(setup, self._world)

    def _step(self) -> None:
        if self._cycle == len(self._marks) * MARK_CYCLES:
            self._marks.append(copy.deepcopy((self._world.state, self._experiment.state)))
        self.readings = self._world.step(Command(*self._commands[self._cycle].tolist()))
        self._experiment.advance()
        if not math.dist(self._world.pose, self._poses[self._cycle]) < TOLERANCE:
            raise Diverged
        self._cycle += 1

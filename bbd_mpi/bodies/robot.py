"""A real body: a serial modem and, if it has one, a camera."""

import contextlib
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bbd_mpi.arrays import Array, Image
from bbd_mpi.bodies.body import FRAME_SHAPE, Command, Readings
from bbd_mpi.bodies.modem import Modem
from bbd_mpi.bodies.payloads import Order
from bbd_mpi.errors import InputError, RunError

if TYPE_CHECKING:
    from bbd_mpi.bodies.grabber import Grabber

ANSWER_SECONDS = 5.0
"""How long a robot has to answer at the start."""
STALE_SECONDS = 1.0
"""Readings or a frame older than this, or than `LIFE_CYCLES` cycles if more, stop the wheels."""
RETRY_SECONDS = 10.0
"""How long a modem or a camera may then stay away before the run ends."""
LIFE_CYCLES = 3
"""A command's time to live. It outlasts one lost command, with a cycle to spare."""
SHORTEST_LIFE = 0.3


class Outage:
    """Follows whether one device is away, and gives up on it in the end."""

    def __init__(self, device: str, retry_seconds: float, warnings: list[str]) -> None:
        self.count = 0
        self._device = device
        self._retry_seconds = retry_seconds
        self._warnings = warnings
        self._began: float | None = None

    def present(self, now: float) -> None:
        if self._began is not None:
            self._warnings.append(f"{self._device} is back after {now - self._began:.1f} s.")
            self._began = None

    def absent(self, now: float, trouble: str) -> None:
        if self._began is None:
            self._began = now
            self.count += 1
            self._warnings.append(
                f"{self._device} {trouble}. Stopping the wheels, "
                f"and trying again for {self._retry_seconds:g} s."
            )
        elif now - self._began > self._retry_seconds:
            raise RunError(f"{self._device} {trouble}, after {self._retry_seconds:g} s of trying.")


class Robot:
    """A `Body` whose `step` sends a command and returns the newest readings, without waiting."""

    def __init__(
        self,
        modem: str,
        camera: str | None,
        cycle_seconds: float,
        frame_shape: tuple[int, int] = FRAME_SHAPE,
        *,
        answer_seconds: float = ANSWER_SECONDS,
        retry_seconds: float = RETRY_SECONDS,
    ) -> None:
        self._time_to_live = max(LIFE_CYCLES * cycle_seconds, SHORTEST_LIFE)
        self._stale_seconds = max(LIFE_CYCLES * cycle_seconds, STALE_SECONDS)
        with contextlib.ExitStack() as on_failure:
            self._modem = Modem(modem)
            on_failure.callback(self._modem.close)
            if not self._modem.wait_for_answer(answer_seconds):
                raise InputError(
                    f"The modem {modem} {self._modem.trouble()} (waited {answer_seconds:g} s). "
                    "Check that the robot is on, in range and running the protocol's firmware."
                )
            self._grabber = None if camera is None else _open_camera(camera, frame_shape)
            on_failure.pop_all()
        self._warnings: list[str] = []
        self._silence = Outage(f"The modem {modem}", retry_seconds, self._warnings)
        camera_name = self._grabber.name if self._grabber else ""
        self._stall = Outage(f"The camera {camera_name}", retry_seconds, self._warnings)
        self._last: Readings | None = None
        self._held_cycles = self._stopped_cycles = self._reboots = 0
        self._rewound = False

    def step(self, command: Command) -> Readings:
        now = time.monotonic()
        readings, heard = self._listen(now)
        frame, seen = self._look(now)
        if not (heard and seen):
            self._stopped_cycles += 1
            command = command._replace(left=0.0, right=0.0)
        self._modem.send(Order(command, self._time_to_live))
        return replace(readings, frame=frame)

    def _listen(self, now: float) -> tuple[Readings, bool]:
        readings, asked_at = self._modem.newest()
        held, self._last = readings is self._last, readings
        self._held_cycles += held
        if now - asked_at > self._stale_seconds:
            self._silence.absent(now, self._modem.trouble())
            return Readings(whiskers=_at_rest(readings.whiskers), odometry=readings.odometry), False
        self._silence.present(now)
        return replace(readings, whiskers=_at_rest(readings.whiskers)) if held else readings, True

    def _look(self, now: float) -> tuple[Image | None, bool]:
        if self._grabber is None:
            return None, True
        frame, came_at = self._grabber.newest()
        if now - came_at > self._stale_seconds:
            self._stall.absent(now, "has stalled")
            return np.zeros_like(frame), False
        self._stall.present(now)
        return frame, True

    def halt(self) -> None:
        self._modem.stop_wheels()

    def close(self) -> None:
        self._modem.close()
        if self._grabber:
            self._grabber.close()

    def counters(self) -> dict[str, int]:
        """Return what has happened on the link so far. docs/robot.md explains each count."""
        counts = self._modem.counters() | {
            "modem_outages": self._silence.count,
            "held_cycles": self._held_cycles,
            "stopped_cycles": self._stopped_cycles,
        }
        if self._grabber:
            counts |= {"camera_frames": self._grabber.frames, "camera_stalls": self._stall.count}
        return counts

    def warnings(self) -> list[str]:
        """Return the one-line messages for the user that are new since the last call."""
        reboots = self._modem.counters()["reboots"]
        if reboots > self._reboots:
            self._reboots = reboots
            self._warnings.append(f"The robot on {self._modem.path} has rebooted.")
        if self._grabber and self._grabber.rewinds and not self._rewound:
            self._rewound = True
            self._warnings.append(f"The video {self._grabber.name} has ended, and now repeats.")
        new = self._warnings.copy()
        del self._warnings[: len(new)]
        return new


def _open_camera(source: str, shape: tuple[int, int]) -> "Grabber":
    from bbd_mpi.bodies.grabber import Grabber  # A body without a camera need not load OpenCV.

    return Grabber(source, shape)


def _at_rest(whiskers: Array | None) -> Array | None:
    """Hold each whisker at its last sample: the same packet again would be a second movement."""
    return None if whiskers is None else np.repeat(whiskers[:, -1:], whiskers.shape[1], axis=1)

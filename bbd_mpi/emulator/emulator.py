"""`bbd-mpi emulate`: a device's simulated body and world, in real time, behind a robot's ports.

Commands pass from the pseudo-terminal through a radio channel to the firmware, which drives the
world. Readings return the same way, and frames go to the camera stream.
"""

import contextlib
import csv
import math
import select
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

from bbd_mpi.emulator.firmware import Firmware
from bbd_mpi.emulator.ports import CameraStream, PseudoTerminal, RadioChannel
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.hardware.wire import FrameParser, encode
from bbd_mpi.parts.body import Command
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.protocols import Setup

LOG_COLUMNS = ("time", "cycle", "x", "y", "heading", "left", "right", "gripper")


class FaultInterval(NamedTuple):
    """When a fault begins, in seconds after the robot is first driven, and how long it lasts."""

    start: float
    seconds: float = math.inf

    def covers(self, elapsed: float) -> bool:
        return self.start <= elapsed < self.start + self.seconds


@dataclass(frozen=True, slots=True)
class Faults:
    """What is to go wrong, on purpose."""

    loss: float = 0.0
    """The chance that a frame is lost, in each direction."""
    corruption: float = 0.0
    """The chance that one byte of a frame is changed, in each direction."""
    delay: float = 0.0
    """In seconds, in each direction."""
    unplugged: tuple[FaultInterval, ...] = ()
    """When the modem's port is gone."""
    stalled: tuple[FaultInterval, ...] = ()
    """When the camera sends no frames."""


class Emulator:
    """Steps the world on its own clock, but only while a command's time to live lasts.

    So the experiment's schedule waits while a run starts up, or until a stopped run is resumed.
    """

    def __init__(
        self,
        device: Device,
        setup: Setup,
        faults: Faults,
        terminal: PseudoTerminal,
        stream: CameraStream | None,
        log: TextIO | None,
    ) -> None:
        self.terminal, self.stream = terminal, stream
        self._faults = faults
        self._cycle_seconds = setup.build.cycle_seconds
        if (world := device.make_world(setup)) is None:
            raise InputError(f"{device.name} has no world to emulate.")
        self._world = world
        self._experiment = device.experiment(setup, self._world)
        self._firmware = Firmware()
        self._from_host = FrameParser()
        self._to_robot = RadioChannel(
            faults.loss, faults.corruption, faults.delay, f"down {setup.seed}"
        )
        self._to_host = RadioChannel(
            faults.loss, faults.corruption, faults.delay, f"up {setup.seed}"
        )
        self._readings = self._world.step(Command())  # Compiles its kernels before a run connects.
        self._first_driven = math.inf
        self._cycles = 0
        self._log = None if log is None else csv.writer(log, lineterminator="\n")
        if self._log:
            self._log.writerow(LOG_COLUMNS)

    def run(self, stopping: Callable[[], bool]) -> None:
        """Serve any number of hosts, one after another, until `stopping` returns true."""
        due = time.monotonic()
        while not stopping():
            now = time.monotonic()
            if now >= due:
                try:
                    self._cycle(now)
                except OSError as error:
                    raise RunError(f"The emulator cannot go on: {error}") from error
                # If it has fallen behind, skip the missed cycles instead of hurrying through them.
                due += self._cycle_seconds * (1 + (now - due) // self._cycle_seconds)
            self._relay(time.monotonic())
            wake = min(due, self._to_robot.next_arrival, self._to_host.next_arrival)
            select.select(self.terminal.descriptors, [], [], max(wake - time.monotonic(), 0.0))

    def _relay(self, now: float) -> None:
        """Pass the host's commands over the radio to the firmware, and its answers back."""
        for frame in self._from_host.feed(self.terminal.read()):
            self._to_robot.send(encode(frame), now)
        for answer in self._firmware.receive(self._to_robot.arrived(now), self._readings, now):
            self._to_host.send(answer, now)
        self.terminal.write(self._to_host.arrived(now))

    def _cycle(self, now: float) -> None:
        """Step the world if the robot is driven, apply the faults, and send the camera's frame."""
        command = self._firmware.motors(now)
        if self._firmware.is_driven(now):
            self._readings = self._world.step(command)
            self._first_driven = min(self._first_driven, now)
            self._cycles += 1
            if not self._experiment.finished:
                self._experiment.advance()
        elapsed = now - self._first_driven
        if any(fault.covers(elapsed) for fault in self._faults.unplugged):
            self.terminal.unplug()
        else:
            self.terminal.plug()
        stalled = any(fault.covers(elapsed) for fault in self._faults.stalled)
        if self.stream and self._readings.frame is not None and not stalled:
            self.stream.show(self._readings.frame)
        self._write_log(command)

    def _write_log(self, command: Command) -> None:
        if self._log:
            values = (f"{value:.4f}" for value in (*self._world.pose, *command[:3]))
            self._log.writerow((f"{time.time():.3f}", self._cycles, *values))


@contextlib.contextmanager
def emulating(
    device: Device, setup: Setup, faults: Faults, port: Path | None, log: Path | None
) -> Iterator[Emulator]:
    """Make the port, the stream and the log, and remove the first two afterwards."""
    if faults.stalled and not device.has_camera:
        raise InputError(f"{device.name} has no camera to stall.")
    with contextlib.ExitStack() as stack:
        if port is None:
            port = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bbd-"))) / "modem"
        terminal = PseudoTerminal(port.absolute())
        with _creating("port", port):
            terminal.plug()
        stack.callback(terminal.unplug)
        stream = (
            stack.enter_context(contextlib.closing(CameraStream())) if device.has_camera else None
        )
        file = None
        if log is not None:
            with _creating("log", log):
                file = stack.enter_context(log.open("x", buffering=1))
        yield Emulator(device, setup, faults, terminal, stream, file)


@contextlib.contextmanager
def _creating(what: str, path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError as error:
        raise InputError(f"The {what} {path} exists already. Remove it or name another.") from error
    except OSError as error:
        raise InputError(f"The {what} {path} cannot be created: {error.strerror}.") from error

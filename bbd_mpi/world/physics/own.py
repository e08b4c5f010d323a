"""A user's own MuJoCo model as a device's world. Its public name is `bbd_mpi.MujocoWorld`."""

import math
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError, Unstable, suggest
from bbd_mpi.model.validation import Description, Number, Share
from bbd_mpi.parts.body import Command, Readings
from bbd_mpi.parts.mjcf import PLACE, model_files
from bbd_mpi.parts.protocols import Setup, World
from bbd_mpi.world.camera import Camera, Lens
from bbd_mpi.world.physics.engine import Engine, Eye, heading_of
from bbd_mpi.world.physics.graphics import load_mujoco
from bbd_mpi.world.sensors import delayed

EXTRA = "extra."
COMMANDS = ("left", "right", "gripper")
INFRARED = tuple(f"infrared.{at}" for at in ("front-left", "front-right", "left", "right"))
READINGS = ("floor", "gripper", "taste", *INFRARED, "odometry.left", "odometry.right")
"""The single numbers of `Readings`. All but the odometry run from 0 to 1."""


class ActuatorLink(Description, frozen=True):
    """An actuator's control is `gain` × the command + `offset`."""

    command: str
    gain: Number = 1.0
    offset: Number = 0.0


class SensorLink(Description, frozen=True):
    """A reading is `gain` × the sensor's value + `offset`."""

    reading: str
    gain: Number = 1.0
    offset: Number = 0.0
    peak: bool = False
    """Whether to take its greatest value in the cycle, and not its last, so as to miss no knock."""


class MujocoTable(Description, frozen=True):
    """`[body.mujoco]`. Actuators and sensors are listed by their names in the model."""

    model: str
    """An MJCF file, from the device file's folder."""
    actuators: dict[str, str | ActuatorLink] = {}  # noqa: RUF012 (msgspec copies it)
    sensors: dict[str, str | SensorLink] = {}  # noqa: RUF012
    camera: str | None = None
    noise: Share = 0.0
    """The standard deviation of each of the camera's pixels and colours, as a share of 255."""
    keyframe: str | None = None
    """The state in which the model starts."""
    body: str | None = None
    """The body whose place and heading are recorded as the pose."""


class MujocoState(msgspec.Struct):
    physics: bytes
    cycle: int
    pending: list[Readings]
    """The readings that a delay still holds back."""


class MujocoWorld(World):
    """The model that `[body.mujoco]` names. A cycle is as many of its time steps as fit.

    `model` and `data` are MuJoCo's own. An experiment may change `data` between cycles, and a
    checkpoint keeps that. It does not keep changes to `model`.
    """

    PERTURBATIONS = (
        *("brightness", "later_brightness", "colour_cast", "black_level", "greying"),
        *("blur", "vignetting", "delay"),
    )
    """Those of `Setup.perturbations` that it applies."""

    def __init__(self, setup: Setup) -> None:
        table, self._setup = setup.build.part("mujoco", MujocoTable), setup
        mujoco, (name, *others) = load_mujoco(), model_files(setup.folder, table.model)
        try:
            model = mujoco.MjModel.from_xml_path(str(setup.folder / name))
        except ValueError as error:
            cause = " ".join(str(error).split())
            files = ", or ".join([name, *(other for other in others if other.endswith(".xml"))])
            raise InputError(f"{PLACE}: MuJoCo cannot load {files}. {cause}") from None
        if model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_SLEEP:
            raise InputError(
                f"{PLACE}: {name} lets bodies sleep, and such a run would not resume exactly. "
                'Remove sleep="enable" from its <flag>.'
            )
        self.mujoco = engine = Engine(model, setup.build.cycle_seconds)
        self.model, self.data = model, engine.data
        self._actuators = [_actuator(engine, *item) for item in table.actuators.items()]
        self._extras = [
            link.command.removeprefix(EXTRA)
            for _, link in self._actuators
            if link.command not in COMMANDS
        ]
        self._sensors = _sensors(engine, table.sensors)
        self._body = None if table.body is None else engine.find("body", table.body, "mujoco.body")
        if table.keyframe is not None:
            key = engine.find("keyframe", table.keyframe, "mujoco.keyframe")
            mujoco.mj_resetDataKeyframe(model, self.data, key)
        engine.refresh()
        self._sensed = self._sense(self.data.sensordata)
        self._camera = None
        if table.camera is not None:
            shape, drawn = setup.build.frame_shape, setup.perturbations
            engine.eye = Eye(engine.find("camera", table.camera, "mujoco.camera"), shape)
            # MuJoCo makes the picture. This adds only the faults of a lens and a sensor.
            lens = Lens(field_of_view=90, noise=table.noise)
            self._camera = Camera(lens, seed=setup.seed, shape=shape, perturbations=drawn)
            engine.view()  # The first picture is slow, and must not delay a cycle.
        self._cycle = 0
        self._pending: list[Readings] = []

    @property
    def state(self) -> MujocoState:
        return MujocoState(self.mujoco.save(), self._cycle, self._pending)

    @state.setter
    def state(self, stored: MujocoState) -> None:
        self.mujoco.restore(stored.physics)
        self._cycle, self._pending = stored.cycle, stored.pending

    @property
    def pose(self) -> tuple[float, float, float]:
        if self._body is None:
            return math.nan, math.nan, math.nan
        x, y, _ = self.data.xpos[self._body].tolist()
        return x, y, heading_of(*self.data.xquat[self._body].tolist())

    def step(self, command: Command) -> Readings:
        self._act(command)
        engine, greatest = self.mujoco, np.full(self.model.nsensordata, -math.inf)
        if any(link.peak for link, _ in self._sensors):
            for _ in range(engine.steps):
                engine.advance(1)
                np.maximum(greatest, self.data.sensordata, out=greatest)
        else:
            engine.advance()
        engine.refresh()
        self._sensed = self._sense(np.maximum(greatest, self.data.sensordata))
        self._cycle += 1
        return delayed(self._readings(), self._pending, self._setup.perturbations.delay)

    def measure(self) -> dict[str, ArrayLike]:
        """The readings of the table's sensors, by their names in the table, without any delay."""
        return {name.removeprefix(EXTRA): value for name, value in self._sensed.items()}

    def close(self) -> None:
        self.mujoco.close()

    def _act(self, command: Command) -> None:
        """Set the controls. An actuator whose extra is left out keeps its last one."""
        for name in command.extra:
            if name not in self._extras:
                known = suggest(str(name), dict.fromkeys(self._extras))
                raise InputError(f'Command.extra: no actuator takes "{name}". {known}')
        for index, link in self._actuators:
            name = link.command
            given: Any = getattr(command, name, command.extra.get(name.removeprefix(EXTRA)))
            if given is None:
                continue
            try:
                value = float(np.asarray(given).item())
            except (TypeError, ValueError):
                raise InputError(f"Command.{name}: {given!r:.80} is not one number.") from None
            if not math.isfinite(value):
                raise Unstable(f"Command.{name} is {value} in cycle {self._cycle + 1:,}.")
            self.data.ctrl[index] = link.gain * value + link.offset

    def _sense(self, greatest: Array) -> dict[str, Any]:
        values = {}
        for link, columns in self._sensors:
            raw = greatest if link.peak else self.data.sensordata
            value = link.gain * raw[columns] + link.offset
            values[link.reading] = float(value[0]) if len(value) == 1 else value
        return values

    def _readings(self) -> Readings:
        sensed, frame = self._sensed, None
        if self._camera is not None:
            later = self._cycle > self._setup.light_changes
            frame = self._camera._develop(self.mujoco.view(), self._cycle, later)

        def share(name: str) -> float:
            return min(max(float(sensed.get(name, 0.0)), 0.0), 1.0)

        front_left, front_right, left, right = map(share, INFRARED)
        return Readings(
            frame=frame,
            infrared=(front_left, front_right, left, right),
            floor=share("floor"),
            gripper=share("gripper"),
            taste=share("taste"),
            odometry=(sensed.get("odometry.left", 0.0), sensed.get("odometry.right", 0.0)),
            extra={n.removeprefix(EXTRA): v for n, v in sensed.items() if n not in READINGS},
        )


def _actuator(engine: Engine, name: str, given: str | ActuatorLink) -> tuple[int, ActuatorLink]:
    link = ActuatorLink(given) if isinstance(given, str) else given
    index = engine.find("actuator", name, "mujoco.actuators")
    _check_target(link.command, COMMANDS, f"mujoco.actuators.{name}", "command")
    return index, link


def _sensors(engine: Engine, table: dict[str, str | SensorLink]) -> list[tuple[SensorLink, slice]]:
    """Return each sensor's link, and where its values are in `data.sensordata`."""
    found = []
    taken: dict[str, str] = {}
    for name, given in table.items():
        link, place = (
            SensorLink(given) if isinstance(given, str) else given,
            f"mujoco.sensors.{name}",
        )
        sensor = engine.model.sensor(engine.find("sensor", name, "mujoco.sensors"))
        first, count = int(sensor.adr[0]), int(sensor.dim[0])
        _check_target(link.reading, READINGS, place, "reading")
        if link.reading in READINGS and count != 1:
            raise InputError(
                f'{place}: it gives {count} numbers, and "{link.reading}" is one. '
                f'Give it to "{EXTRA}NAME".'
            )
        if (other := taken.setdefault(link.reading.removeprefix(EXTRA), name)) != name:
            raise InputError(f'{place}: "{other}" gives a reading of that name too. Rename one.')
        found.append((link, slice(first, first + count)))
    return found


def _check_target(name: str, known: tuple[str, ...], place: str, kind: str) -> None:
    is_extra = name.startswith(EXTRA) and name.removeprefix(EXTRA).isidentifier()
    if name not in known and not is_extra:
        choices = suggest(name, [*known, f"{EXTRA}NAME"])
        raise InputError(f'{place}: there is no {kind} "{name}". {choices}')

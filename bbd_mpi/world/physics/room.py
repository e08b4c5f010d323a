"""A robot on two wheels in a `Room`, in MuJoCo. Its public name is `bbd_mpi.world.MujocoRoom`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array, Image
from bbd_mpi.errors import InputError
from bbd_mpi.model.validation import Positive, PositiveCount, checked
from bbd_mpi.parts.body import Command
from bbd_mpi.parts.protocols import Setup
from bbd_mpi.world.camera import Camera
from bbd_mpi.world.chassis import Chassis, Drive, Pose
from bbd_mpi.world.imperfections import TEXELS
from bbd_mpi.world.physics import robot, scenery
from bbd_mpi.world.physics import whiskers as feelers
from bbd_mpi.world.physics.engine import Engine, Eye, heading_of
from bbd_mpi.world.physics.graphics import load_mujoco
from bbd_mpi.world.physics.loose import LooseThings
from bbd_mpi.world.physics.scenery import Physics, turned
from bbd_mpi.world.physics.things import Stock
from bbd_mpi.world.room import Room, validated
from bbd_mpi.world.sensors import RangeSensors
from bbd_mpi.world.whiskers import Whiskers

SURFACES = ("floor", "wall")
FASTEST = 3.0
"""No thing is taken to move faster, in metres a second, when judging what it may hit in a cycle."""


class MujocoChassis(Chassis, kw_only=True):
    """A chassis that also holds MuJoCo's whole state, so that a checkpoint keeps that."""

    physics: bytes = b""


class MujocoRoom(Engine):
    """A round robot of this `radius`, whose motors are those of `drive`, in the first of `rooms`.

    All `rooms` share the first one's walls and pegs, and `arrange` changes to another of them.
    docs/mujoco.md explains the other arguments.
    """

    def __init__(
        self,
        setup: Setup,
        physics: Physics,
        rooms: Sequence[Room],
        drive: Drive,
        radius: float,
        *,
        camera: Camera | None = None,
        whiskers: Whiskers | None = None,
        fittings: str = "",
        neck: str = "",
        mjcf: str = "",
        balancing: bool = False,
        controls: int = 1,
        cone_mass: float = 2.0,
        film_distance: float | None = None,
    ) -> None:
        physics, radius = (
            validated(physics, Physics),
            checked(radius, Positive, "MujocoRoom.radius"),
        )
        if not (isinstance(rooms, Sequence) and rooms and all(isinstance(r, Room) for r in rooms)):
            raise InputError(f"MujocoRoom takes a list of rooms, not {rooms!r:.80}.")
        controls = checked(controls, PositiveCount, "MujocoRoom.controls")
        self._drive, self._camera = drive, camera
        self._parts = controls if whiskers is None else math.lcm(controls, feelers.SAMPLES)
        self._wheel_radius, self._seconds = physics.wheel_radius, setup.build.cycle_seconds
        self._stock = stock = Stock(rooms)

        room, box = rooms[0], scenery.bounds(rooms)
        levels = feelers.heights(whiskers, room, physics.height)
        outside = scenery.outside_camera(box, film_distance)
        fittings += robot.head_of(camera, neck) + ("" if film_distance is None else outside)
        fittings += (
            "" if whiskers is None else feelers.whiskers_of(whiskers, levels, physics.height)
        )
        repeat = scenery.PANELS * physics.panel
        surfaces = "".join(scenery.texture(name, TEXELS, TEXELS, repeat) for name in SURFACES)
        model = _compiled(f"""<mujoco>
          {scenery.settings(physics, box)}
          <asset>{surfaces} {stock.assets()}</asset>
          <worldbody>
            {scenery.shell(room, box, physics)} {feelers.pegs_of(room, levels)}
            {robot.robot_of(physics, drive, radius, balancing, fittings)}
            {stock.bodies(cone_mass)} {outside if film_distance is None else ""}
          </worldbody>
          {robot.motors_of(physics, balancing)} {mjcf}
        </mujoco>""")
        super().__init__(model, self._seconds, self._parts)
        for name in SURFACES:
            self.paint(
                name, scenery.surface(name, physics, setup.perturbations.texture, setup.seed)
            )
        for name, picture in stock.pictures(physics.shade):
            self.paint(name, picture)

        self._robot = model.body("robot").id
        self._wheels = [model.joint(side).qposadr[0] for side in robot.SIDES]
        self._loose = LooseThings(model, self.data)
        self._bends = None if whiskers is None else feelers.BendSensors(whiskers, room, self)
        self._saved = b""
        self.arrange(room)
        self._loose.wake_near(0.0)
        self.refresh()
        if camera is not None:  # The first picture is slow, and must not delay a cycle.
            self.eye = Eye(model.camera("eye").id, camera.shape)
            self.see(0)

    def chassis_at(self, pose: Pose) -> Chassis:
        """Return a chassis to keep in the world's `state`, and put the robot there."""
        self._carry(pose)
        self.refresh()
        self._saved = self.save()
        return MujocoChassis(*self._pose(), physics=self._saved)

    def follow(self, chassis: Chassis) -> None:
        """Make MuJoCo agree with the chassis, which may have been restored from a checkpoint.

        If its pose was changed, the robot is carried there and put down at rest.
        """
        if not isinstance(chassis, MujocoChassis):
            raise InputError("MujocoRoom moves the chassis that its `chassis_at` returned.")
        if chassis.physics is not self._saved:
            self.restore(chassis.physics)
            self._saved = chassis.physics
        if chassis.pose != self._pose():
            self._carry(chassis.pose)
            chassis.x, chassis.y, chassis.heading = self._pose()

    def move(self, chassis: Chassis, command: Command, cycle: int) -> None:
        """Run one cycle, as `Drive.move` does. The odometry counts the wheels' turns."""
        self.follow(chassis)
        speeds = self._drive._speeds(chassis, command, cycle)
        self._loose.wake_near(FASTEST * self._seconds)
        for part in range(self._parts):
            self.control(speeds[0] / self._wheel_radius, speeds[1] / self._wheel_radius)
            self.advance()
            if self._bends is not None:
                self._bends.sample(part * feelers.SAMPLES // self._parts)
        self.refresh()
        assert isinstance(chassis, MujocoChassis)
        chassis.physics = self._saved = self.save()
        chassis.x, chassis.y, chassis.heading = self._pose()
        chassis.left, chassis.right = (self._wheel_radius * self.data.qpos[self._wheels]).tolist()

    def control(self, left: float, right: float) -> None:
        """Called `controls` times a cycle, with the wheels' wanted speeds in radians a second."""
        self.data.ctrl[:2] = left, right

    def arrange(self, room: Room) -> None:
        """Put the room's cards, tiles and cones in their places, at rest, and all others away."""
        for body, place in self._stock.places(room):
            self.put(body, place)

    def put(self, body: str, place: Sequence[float]) -> None:
        """Put a loose or a mocap body at x, y, z and a quaternion, at rest."""
        found, data = self.model.body(body), self.data
        if (mocap := found.mocapid[0]) >= 0:
            data.mocap_pos[mocap], data.mocap_quat[mocap] = place[:3], place[3:]
        else:
            joint = data.joint(found.jntadr[0])
            joint.qpos, joint.qvel = place, 0.0

    def see(self, cycle: int, *, later: bool = False) -> Image:
        """Return the camera's frame, as `Camera.see` does, with the same noise and faults."""
        if self._camera is None or self.eye is None:
            raise InputError("MujocoRoom.see: it was made without a `camera`.")
        with self._loose.only_before(self.eye.camera):
            picture = self.view()
        return self._camera._develop(picture, cycle, later)

    def feel(self, cycle: int) -> tuple[Array, list[float], list[int]]:
        """Return what `Whiskers.feel` does, for the cycle just run."""
        if self._bends is None:
            raise InputError("MujocoRoom.feel: it was made without `whiskers`.")
        return self._bends.read(cycle)

    def read(self, sensors: RangeSensors, height: float) -> list[float]:
        """Return what `sensors.read` would: see `distances`."""
        return sensors._readings(self.distances(sensors, height))

    def from_outside(self, shape: tuple[int, int]) -> Image:
        """The devices' rooms are dark, so this lifts the shadows, as a video camera would."""
        return np.asarray(255 * (super().from_outside(shape) / 255) ** 0.6, np.uint8)

    def distances(self, sensors: RangeSensors, height: float) -> list[float]:
        """Return what `sensors.distances` would, for beams so high on the robot, which tilt too."""
        model, data, cast = self.model, self.data, self._mujoco.mj_ray
        axes, (ahead, left, bearing) = data.xmat[self._robot].reshape(3, 3), sensors._beam_table.T
        starts = np.outer(ahead, axes[:, 0]) + np.outer(left, axes[:, 1])
        starts += data.xpos[self._robot] + (height - self._wheel_radius) * axes[:, 2]
        rays = np.outer(np.cos(bearing), axes[:, 0]) + np.outer(np.sin(bearing), axes[:, 1])
        lengths = [
            cast(model, data, start, ray, scenery.OBSTACLES, True, -1, None)
            for start, ray in zip(starts, rays, strict=True)
        ]
        return sensors._from_sensors([math.inf if length < 0 else length for length in lengths])

    def _pose(self) -> Pose:
        x, y, _, *turn = self.data.qpos[:7].tolist()
        return x, y, heading_of(*turn)

    def _carry(self, pose: Pose) -> None:
        """Put the robot down at rest, with every joint but the wheels' as it was built."""
        model, qpos = self.model, self.data.qpos
        # The robot comes first in the model, and its free joint has one more position than speeds.
        dofs = np.count_nonzero(model.body_rootid[model.dof_bodyid] == self._robot)
        rolled = qpos[self._wheels]
        qpos[: dofs + 1], self.data.qvel[:dofs] = model.qpos0[: dofs + 1], 0.0
        qpos[self._wheels] = rolled
        self.put("robot", (*pose[:2], self._wheel_radius, *turned(pose[2])))


def _compiled(xml: str) -> Any:
    try:
        return load_mujoco().MjModel.from_xml_string(xml)
    except ValueError as error:
        raise InputError(f"MuJoCo cannot build the room. {' '.join(str(error).split())}") from None

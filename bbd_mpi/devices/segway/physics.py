"""The Segway in MuJoCo, for `--world mujoco`: it balances on two wheels, among loose cones.

As in the real machine, the balancing is the body's own. The nervous system asks for a speed and a
turn, and a controller gets there by leaning. A gimbal keeps the camera level meanwhile.
"""

import math

import numpy as np
import scipy.linalg

from bbd_mpi import Command, Positive, Setup
from bbd_mpi.world import MujocoRoom, Physics

from .world import COURSES, Course, LapPlan, World, lay_out

CONTROLS = 4
"""How often the controller acts in a cycle."""
FALLEN = math.radians(40)
"""A Segway that tilts further than this has fallen over."""
INFRARED_HEIGHT = 0.15
"""In metres."""
GIMBAL_GAINS = 0.1, 0.02
"""Newton metres for each radian that the camera is off level, and each radian a second."""
TURN_SECONDS = 0.1
"""The time constant with which the controller reaches a rate of turn."""


class SegwayPhysics(Physics, frozen=True, kw_only=True):
    """`[body.physics]`."""

    cone_mass: Positive
    """In kilograms."""
    acceleration: Positive
    """The most that the controller asks for, in m/s². With more, the body leans further."""
    gimbal: bool
    """Without one the camera leans with the body, and that swamps the optic flow of the lane."""


class Balancing(MujocoRoom):
    """A linear-quadratic regulator of lean and speed, and a proportional one of the turn.

    It knows the lean and its rate, the wheels' speeds, and the speed over the floor, as a real one
    does from its inertial sensors. Going by the wheels alone, it would fall whenever one slips.
    """

    def tune(self, physics: SegwayPhysics, axle: float, seconds: float) -> None:
        """Work out the gains, from the linear equations of a pendulum on wheels."""
        model, radius = self.model, physics.wheel_radius
        body, self._dofs = (
            model.body("robot"),
            [model.joint(s).dofadr[0] for s in ("left", "right")],
        )
        mass, high, rotors = body.mass[0], body.ipos[2], model.dof_armature[self._dofs].sum()
        wheels = body.subtreemass[0] - mass
        self._gimbal = self.data.joint("gimbal") if physics.gimbal else None
        # The unknowns are the lean, and the wheels' angle from the body, on which the motors act.
        rolling = (mass + 1.5 * wheels) * radius**2
        coupled = rolling + mass * radius * high
        leaning = coupled + mass * radius * high + mass * high**2 + body.inertia[1]
        inverse = np.linalg.inv([[leaning, coupled], [coupled, rolling + rotors]])
        to_state = np.array([[1, 0], [radius, radius]]) @ inverse  # Lean, and speed on the floor.
        falling, driven = to_state[:, 0] * mass * 9.81 * high, to_state[:, 1]
        system = np.array([[0, 1, 0], [falling[0], 0, 0], [falling[1], 0, 0]])
        inputs, effort = np.array([[0.0], [driven[0]], [driven[1]]]), 1 / physics.torque**2
        costs = np.diag(
            [1 / 0.1**2, 1 / 1.0**2, 1 / 0.2**2]
        )  # One over what is tolerable, squared.
        riccati = scipy.linalg.solve_continuous_are(system, inputs, costs, [[effort]])
        # Rounding keeps the last bits of the linear algebra, which vary by machine, out of a run.
        self._gains = (inputs.T @ riccati / effort)[0].round(3).tolist()
        # At a steady acceleration the lean and its torque are steady too. This gives the error in
        # speed for which the regulator settles at `acceleration`.
        lean, torque = np.linalg.solve(
            np.column_stack([falling, driven]), [0, physics.acceleration]
        )
        self._most_error = round(abs((torque + self._gains[0] * lean) / self._gains[2]), 4)
        turning = (
            body.inertia[2] * 2 * (radius / axle) ** 2 + (rolling - mass * radius**2 + rotors) / 2
        )
        self._radius, self._turn_gain = radius, round(turning / max(TURN_SECONDS, 2 * seconds), 4)

    @property
    def tilt(self) -> float:
        """The angle between the body and the vertical."""
        _, i, j, _ = self.data.qpos[3:7].tolist()
        return math.acos(min(max(1 - 2 * (i * i + j * j), -1.0), 1.0))

    def control(self, left: float, right: float) -> None:
        (w, i, j, k), speeds = self.data.qpos[3:7].tolist(), self.data.qvel
        lean, rate = math.asin(min(max(2 * (w * j - k * i), -1.0), 1.0)), speeds[4]
        now_left, now_right = speeds[self._dofs].tolist()
        heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        speed = speeds[0] * math.cos(heading) + speeds[1] * math.sin(heading)
        error = speed - self._radius * (left + right) / 2
        error = min(max(error, -self._most_error), self._most_error)
        forward = -(self._gains[0] * lean + self._gains[1] * rate + self._gains[2] * error) / 2
        turn = self._turn_gain * ((right - left) - (now_right - now_left)) / 2
        self.data.ctrl[:2] = forward - turn, forward + turn
        if self._gimbal is not None:  # It turns against the lean, like a spring fixed in space.
            pitch, pitching = lean + self._gimbal.qpos[0], rate + self._gimbal.qvel[0]
            self.data.ctrl[2] = -GIMBAL_GAINS[0] * pitch - GIMBAL_GAINS[1] * pitching


class PhysicalLaneWorld(World):
    """The cones are stood up again for each lap. A Segway that falls over has gone astray."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        physics = setup.build.part("physics", SegwayPhysics)
        rooms = [lay_out(self.lane, name, side).room for name in COURSES for side in (False, True)]
        self.mujoco = Balancing(
            setup,
            physics,
            rooms,
            self._drive,
            self._platform.diameter / 2,
            camera=self._camera,
            neck='<joint name="gimbal" axis="0 1 0"/>' if physics.gimbal else "",
            mjcf='<actuator><motor joint="gimbal"/></actuator>' if physics.gimbal else "",
            controls=CONTROLS,
            balancing=True,
            film_distance=3.5,
            cone_mass=physics.cone_mass,
        )
        self.mujoco.tune(physics, self._axle, setup.build.cycle_seconds / CONTROLS)
        self.state.chassis = self.mujoco.chassis_at(self.pose)

    def close(self) -> None:
        self.mujoco.close()

    def _carry(self, lap: LapPlan) -> None:
        super()._carry(lap)
        self.mujoco.follow(self.state.chassis)
        self.mujoco.arrange(lay_out(self.lane, lap.course, lap.number % 2 == 1).room)

    def _move(self, command: Command, course: Course) -> None:
        self.mujoco.move(self.state.chassis, command, self.state.cycle)
        self._locate(course)
        self.state.astray |= self.mujoco.tilt > FALLEN

    def _see(self, course: Course, later: bool) -> np.ndarray:
        return self.mujoco.see(self.state.cycle, later=later)

    def _distances(self, course: Course) -> list[float]:
        return self.mujoco.distances(self._detectors, INFRARED_HEIGHT)

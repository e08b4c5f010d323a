"""The body's side of the device. Its nervous system is in device.toml.

Every cycle: Motor.act → Arena.step → Senses.sense, while the brain takes one step.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

import bbd_mpi as bbd

Positive = Annotated[float, Meta(gt=0, le=1000)]
SIZE = 0.1  # the robot's radius, in metres


class Wheels(bbd.Description, frozen=True):  # [body.wheels], which is checked against this
    speed: Positive
    axle: Positive


class Layout(bbd.Description, frozen=True):  # [body.arena]
    radius: Annotated[float, Meta(ge=3 * SIZE, le=1000)]
    sensor_range: Positive
    trial: Annotated[int, Meta(ge=1)]


class Senses:
    """Turns readings into the activity of the input areas, from 0 to 1."""

    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.brain = brain
        self.levels = np.linspace(0, 1, len(brain["Range"]), endpoint=False)[:, None]

    def sense(self, readings: bbd.Readings) -> None:
        left, right = readings.infrared[:2]  # from 0, nothing in range, to 1, touching
        nearer = np.array([left >= right, left < right])
        self.brain["Range"] = nearer & (max(left, right) > self.levels)
        self.brain["Bump"] = nearer & (max(left, right) > 0.95)


class Motor:
    """Turns the activity of Turn into wheel speeds."""

    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.turn = brain["Turn"][0]  # a view, which follows the brain
        self.speed = build.part("wheels", Wheels).speed

    def act(self, readings: bbd.Readings) -> bbd.Command:
        from_left, from_right = self.turn.tolist()
        return bbd.Command(self.speed * (1 - 2 * from_right), self.speed * (1 - 2 * from_left))


@dataclass
class Situation:
    """All that changes in the world. A checkpoint keeps a part's `state`, and nothing else."""

    robot: bbd.Chassis
    cycle: int = 0
    touching: bool = False
    bumped: bool = False


class Arena(bbd.World):
    """The simulated robot and its surroundings. The brain learns of them only through readings."""

    def __init__(self, setup: bbd.Setup) -> None:
        self.setup, self.state = setup, Situation(bbd.Chassis())
        self.layout = setup.build.part("arena", Layout)
        self.axle = setup.build.part("wheels", Wheels).axle

    @property
    def pose(self) -> tuple[float, float, float]:
        return self.state.robot.pose

    def step(self, command: bbd.Command) -> bbd.Readings:
        state, robot, room = self.state, self.state.robot, self.layout.radius - SIZE
        if state.cycle % self.layout.trial == 0:
            # Drawing from the seed and the cycle makes a run repeatable, even across `resume`.
            draws = np.random.default_rng([self.setup.seed, state.cycle]).uniform(-0.5, 0.5, 3)
            robot.x, robot.y, robot.heading = (draws * (room, room, math.tau)).tolist()
        state.cycle += 1
        robot.roll(command, self.setup.build.cycle_seconds, self.axle)
        beyond = max(math.hypot(robot.x, robot.y) / room, 1)
        robot.x, robot.y = robot.x / beyond, robot.y / beyond
        state.bumped, state.touching = beyond > 1 and not state.touching, beyond > 1
        return bbd.Readings(infrared=(self.nearness(0.6, room), self.nearness(-0.6, room), 0, 0))

    def nearness(self, bearing: float, room: float) -> float:
        """What a sensor reads that looks this many radians to the left."""
        x, y, heading = self.pose
        along = x * math.cos(heading + bearing) + y * math.sin(heading + bearing)
        distance = math.sqrt(max(along**2 + room**2 - x**2 - y**2, 0)) - along
        return min(max(1 - distance / self.layout.sensor_range, 0), 1)

    def measure(self) -> dict[str, float]:
        """Recorded in every cycle, as probes/bump."""
        return {"bump": float(self.state.bumped)}


def score(run: bbd.Recording) -> dict[str, float | int | None]:
    bumps = run["probes/bump"]
    return {f"{stage}_bumps": int(bumps[run.during(stage)].sum()) for stage in ("test", "train")}


DEVICE = bbd.Device(
    senses=Senses,
    motor=Motor,
    world=Arena,
    score=score,
    value_area="Pain",  # this and the scene are for the live view
    scene=lambda arena: [bbd.Disc((0, 0), arena.layout.radius, "#273040")],
)

"""The code of a device for tests. Being imported leaves a mark, where $ODD_MARK names a file."""

import dataclasses
import os
from pathlib import Path

from bbd_mpi.parts.body import Command, Readings
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.protocols import World
from bbd_mpi.parts.shapes import Disc

EYE = "<img src><b>Eye &amp; 'co'"

if "ODD_MARK" in os.environ:
    Path(os.environ["ODD_MARK"]).touch()


@dataclasses.dataclass
class Clock:
    cycle: int = 0


class Place(World):
    def __init__(self, setup):
        self.state, self.chosen = Clock(), setup.build.groups["world"]

    @property
    def pose(self):
        return (self.state.cycle / 1000, 0.0, 0.0) if self.chosen["roams"] else super().pose

    def step(self, command):
        self.state.cycle += 1
        return Readings(extra={"<s>light": [0.0, 0.25, 1.0], "word": "bright"})

    def measure(self):
        return {"x:y": self.state.cycle, "even": self.state.cycle % 2 == 0}


class Senses:
    def __init__(self, build, brain):
        self.brain = brain

    def sense(self, readings):
        self.brain[EYE] = readings.extra["<s>light"]


class Motor:
    def __init__(self, build, brain):
        pass

    def act(self, readings):
        return Command()


def scene(world):
    if world.chosen["scene_fails"] and world.state.cycle:
        raise ZeroDivisionError
    return [Disc((0, 0), 1, "#ff0000", "<em>lamp")] if world.chosen["roams"] else []


DEVICE = Device(
    senses=Senses,
    motor=Motor,
    world=Place,
    scene=scene,
    value_area=None if "ODD_PLAIN" in os.environ else EYE,
)

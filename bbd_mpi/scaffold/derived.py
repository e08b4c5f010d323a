"""A device that begins as a built-in one. Its nervous system and parameters are in device.toml.

As written it gives the same results. To change a part, extend it in a subclass, as below. That
works for `BASE.experiment` and `BASE.probes` too, and `score` takes any function.
To edit the built-in's own code instead, give `bbd-mpi new` the option `--source`.

The built-in experiment, probes and score look inside the built-in world and motor side. So to
replace one of those two with a class that is all your own, make a device without them:

    DEVICE = bbd.Device(senses=Senses, motor=Motor, world=World, options=BASE.options,
                        has_camera=BASE.has_camera)
"""

from dataclasses import replace
from typing import Any

import bbd_mpi as bbd

BASE: Any = bbd.load_device("darwin9")
IN_MUJOCO: Any = BASE.worlds["mujoco"]


class Senses(BASE.senses):
    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        super().__init__(build, brain)
        self.brain = brain

    def sense(self, readings: bbd.Readings) -> None:
        super().sense(readings)
        # Set an input area that you have added, such as: self.brain["Near"] = readings.floor


class Motor(BASE.motor):
    def act(self, readings: bbd.Readings) -> bbd.Command:
        command: bbd.Command = super().act(readings)
        # Change what it does, such as: command = command._replace(left=command.left / 2)
        return command


class World(BASE.world):
    def step(self, command: bbd.Command) -> bbd.Readings:
        readings: bbd.Readings = super().step(command)
        # Change what is sensed, such as: readings = replace(readings, floor=0.0)
        return readings


class PhysicalWorld(World, IN_MUJOCO):
    """For `--world mujoco`, with the same changes."""


WORLDS = {"mujoco": PhysicalWorld}
# With `watched` empty, your code may read any area.
DEVICE = replace(BASE, senses=Senses, motor=Motor, world=World, worlds=WORLDS, watched=())

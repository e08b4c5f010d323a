"""A device that begins as a built-in one. Its nervous system and parameters are in device.toml.

As written it gives the same results. Wrap a part to change it, as below, or replace it whole:
`senses`, `motor`, `world`, `experiment`, `probes` and `score` are all fields of a `Device`.
"""

from dataclasses import replace

import bbd_mpi as bbd

BASE = bbd.load_device("darwin9")


class Senses:
    """The built-in senses, with room for your own."""

    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.brain = brain
        self.base = BASE.senses(build, brain)

    def sense(self, readings: bbd.Readings) -> None:
        self.base.sense(readings)
        # Set an input area that you have added, such as: self.brain["Near"] = readings.infrared

    @property
    def state(self) -> object:
        """What a checkpoint keeps of this part."""
        return getattr(self.base, "state", None)

    @state.setter
    def state(self, stored: object) -> None:
        self.base.state = stored  # type: ignore[attr-defined]


# With `watched` empty, your code may read any area.
DEVICE = replace(BASE, senses=Senses, watched=())

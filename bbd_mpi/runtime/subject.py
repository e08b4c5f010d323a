"""All that rank 0 holds beside the brain: a body, its senses and motor side, and the protocol."""

from collections.abc import Mapping
from typing import Any

import msgspec

from bbd_mpi.arrays import Array
from bbd_mpi.bodies.body import Body, Command, Readings
from bbd_mpi.bodies.replay import from_row
from bbd_mpi.devices.device import Part
from bbd_mpi.engine.state import State
from bbd_mpi.runtime.plan import Plan

REHEARSAL_CYCLES = 200
"""Some kernels are first called once the body has moved, or something has come into view."""


class Subject:
    """A device in its world or, given `body`, in that body."""

    def __init__(self, plan: Plan, state: State, body: Body | None = None) -> None:
        device, setup = plan.device, plan.setup
        self.world = device.world(setup) if body is None else None
        driven = self.world if body is None else body
        assert driven is not None
        self.body: Body = driven
        self.senses = device.senses(setup.build, state)
        self.motor = device.motor(setup.build, state)
        self.experiment = device.experiment(setup, self.world)
        self.probes = device.probes(setup, state, self.world, self.motor)
        self.readings = Readings()
        self.command = Command()

    def export(self) -> dict[str, Any]:
        return {name: msgspec.to_builtins(part.state) for name, part in self._parts().items()}

    def restore(self, parts: Mapping[str, Any], readings: Mapping[str, Array]) -> None:
        for name, part in self._parts().items():
            part.state = msgspec.convert(parts[name], type(part.state))
        self.readings = from_row(dict(readings))

    def _parts(self) -> dict[str, Part]:
        parts = {"senses": self.senses, "motor": self.motor, "experiment": self.experiment}
        return parts if self.world is None else {**parts, "world": self.world}


def rehearse(plan: Plan) -> None:
    """Compile or load whatever the body's side needs, by running a subject that is dropped."""
    subject = Subject(plan, State.silent(plan.model))
    for _ in range(REHEARSAL_CYCLES):
        subject.readings = subject.body.step(subject.motor.act(subject.readings))
        subject.senses.sense(subject.readings)
        subject.experiment.advance()
        subject.probes.measure()
        if subject.experiment.finished:
            break

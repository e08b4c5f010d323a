"""All that rank 0 holds beside the brain: a body, its senses and motor side, and the protocol."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from bbd_mpi.arrays import Array
from bbd_mpi.bodies.body import Body, Command, Readings
from bbd_mpi.bodies.replay import from_row
from bbd_mpi.devices.areas import Areas
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.states import from_plain, to_plain

if TYPE_CHECKING:
    from bbd_mpi.bodies.footage import Footage

REHEARSAL_CYCLES = 200
"""Some kernels are first called once the body has moved, or something has come into view."""


class Subject:
    """A device in its world or, given `body`, in that body."""

    def __init__(self, plan: Plan, state: State, body: Body | None = None) -> None:
        device, setup, brain = plan.device, plan.setup, Areas(state, plan.watched)
        self.world = device.world(setup) if body is None and device.world else None
        driven = self.world if body is None else body
        assert driven is not None
        self.body: Body = driven
        self.footage = cast("Footage", body) if plan.settings.footage and body else None
        self.senses = device.senses(setup.build, brain)
        self.motor = device.motor(setup.build, brain)
        self.experiment = device.experiment(setup, self.world)
        self.probes = device.probes(setup, brain, self.world, self.motor)
        self.readings = Readings()
        self.command = Command()

    @property
    def finished(self) -> bool:
        """Whether the protocol or the footage has come to its end."""
        return self.experiment.finished or (self.footage is not None and self.footage.ended)

    @property
    def cycles(self) -> int:
        """An estimate of the cycles in all."""
        cycles = self.experiment.cycles
        return cycles if self.footage is None else min(cycles, self.footage.cycles)

    def export(self) -> dict[str, Any]:
        parts = {name: to_plain(part.state) for name, part in self._parts().items()}
        return parts | {"extra": to_plain(dict(self.readings.extra))}

    def restore(self, parts: Mapping[str, Any], readings: Mapping[str, Array]) -> None:
        for name, part in self._parts().items():
            try:
                part.state = from_plain(parts[name], type(part.state))
            except (KeyError, ValueError) as error:
                raise InputError(
                    f"The checkpoint does not fit {type(part).__name__}.state: {error}."
                ) from None
        extra = from_plain(parts.get("extra", {}), dict)
        self.readings = replace(from_row(dict(readings)), extra=extra)

    def rehearse(self) -> None:
        """Compile or load what the parts need, and meet their first faults. Drop it afterwards."""
        for _ in range(REHEARSAL_CYCLES):
            command = _expect(self.motor.act(self.readings), Command, self.motor, "act")
            self.readings = _expect(self.body.step(command), Readings, self.body, "step")
            self.senses.sense(self.readings)
            self.experiment.advance()
            self.probes.measure()
            if self.experiment.finished:
                break
        for part in self._parts().values():
            try:
                from_plain(to_plain(part.state), type(part.state))
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{type(part).__name__}.state cannot be kept in a checkpoint: {error}. Make it "
                    "a dataclass whose fields have types: numbers, text, lists, dicts or arrays."
                ) from None

    def _parts(self) -> dict[str, Any]:
        """Return the parts that remember anything."""
        parts = {
            "senses": self.senses,
            "motor": self.motor,
            "experiment": self.experiment,
            "world": self.world,
            "footage": self.footage,
        }
        return {name: part for name, part in parts.items() if hasattr(part, "state")}


def _expect(value: Any, kind: type, part: object, method: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(
            f"{type(part).__name__}.{method} must return a {kind.__name__}, not {value!r:.80}."
        )
    return value

"""All that rank 0 holds beside the brain: a body, its senses and motor side, and the protocol."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from inspect import ismethod
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError
from bbd_mpi.hardware.replay import from_row
from bbd_mpi.parts.areas import ActivityError, Areas
from bbd_mpi.parts.body import Body, Command, Readings, Sound
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.runtime.checks import ActivityCheck, BadValue, check_command, check_readings
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.storage.checkpoint import Checkpoint
from bbd_mpi.storage.recording import Event
from bbd_mpi.storage.serialization.classes import is_ours, named_by
from bbd_mpi.storage.serialization.serializer import Serializer, Unserializable, from_format_1

if TYPE_CHECKING:
    from bbd_mpi.hardware.footage import Footage

REHEARSAL_CYCLES = 200
"""Some kernels are first called once the body has moved, or something has come into view."""
_ROLES = {
    "act": "The motor side",
    "step": "The body",
    "sense": "The senses",
    "advance": "The experiment",
    "events": "The probes",
    "measure": "The probes",
}


class SavedStates(NamedTuple):
    """The parts' states and the last readings, as a checkpoint holds them."""

    states: dict[str, Any]
    arrays: dict[str, Array]
    unkept: str | None = None
    """What could not be kept. There is then nothing else."""


class Rig:
    """A device in its world or, given `body`, in that body.

    Its methods call the parts, and raise a RunError that names the part for a value that is bad.
    """

    def __init__(
        self,
        plan: Plan,
        state: State,
        body: Body | None = None,
        *,
        ranks: int = 1,
        warn: Callable[[str], None] = lambda message: None,
    ) -> None:
        device, setup = plan.device, plan.setup
        self._warn, self._built_in = warn, plan.source in NAMES
        self.activity = ActivityCheck(state, distributed=ranks > 1 and not self._built_in)
        brain = Areas(state, plan.watched, self.activity.watch)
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
        self.cycle = 0
        """The cycle that is being run, counted from 1."""
        self.senses_early = is_ours(type(self.senses)) and is_ours(type(self.experiment))
        """Whether it can sense while other ranks compute. A user's code might read their areas."""
        near = [Readings, Sound, *(kind for p in self._parts().values() for kind in named_by(p))]
        shared: dict[str, Array] = {"activity": state.activity, "phase": state.phase}
        # A state may come to point at what its part holds beside it, such as a row of a table.
        beside = {
            n: getattr(p, "__dict__", {}) for n, p in self._parts().items() if not is_ours(type(p))
        }
        self._keeper = Serializer(self._states() | beside, shared, near, ours_only=self._built_in)

    @property
    def finished(self) -> bool:
        """Whether the protocol or the footage has come to its end."""
        return self.experiment.finished or (self.footage is not None and self.footage.ended)

    @property
    def cycles(self) -> int:
        """An estimate of the cycles in all."""
        cycles = self.experiment.cycles
        return cycles if self.footage is None else min(cycles, self.footage.cycles)

    def act(self) -> None:
        self.command = self._call(self.motor, "act", check_command, self.readings)

    def move(self) -> None:
        self.readings = self._call(self.body, "step", check_readings, self.command)

    def sense(self) -> list[Event]:
        """Set the input areas, and let the experiment move on. Return what happened."""
        self._call(self.senses, "sense", None, self.readings)
        return list(self._call(self.experiment, "advance", None))

    def events(self) -> list[Event]:
        return list(self._call(self.probes, "events", None))

    def measure(self) -> Mapping[str, ArrayLike]:
        return cast(Mapping[str, ArrayLike], self._call(self.probes, "measure", None))

    def check_new_parts(self) -> None:
        """Check what the parts wrote to the brain as they were made."""
        try:
            for doubt in self.activity.check():
                self._warn(f"A part, as it was made, {doubt}.")
        except BadValue as fault:
            raise InputError(f"A part, as it was made for cycle 0, {fault}.") from None

    def export(self) -> SavedStates:
        """Return the parts' states. What cannot be kept is warned of, and is no error."""
        readings = self.readings
        if type(readings.extra) is not dict:  # It may be any mapping.
            readings = replace(readings, extra=dict(readings.extra))
        try:
            states, content = self._keeper.store({**self._states(), "readings": readings})
        except Unserializable as error:
            fault = str(error)
            for name, part in self._parts().items():
                fault = fault.replace(f"{name}.state", f"{type(part).__name__}.state")
            self._warn(
                f"{fault}, which a checkpoint cannot keep. The run goes on, and is recorded, but "
                "cannot be resumed while this is so."
            )
            return SavedStates({}, {}, fault)
        return SavedStates(states, {"content": content})

    def restore(self, checkpoint: Checkpoint) -> None:
        self.cycle, stored = checkpoint.facts.cycle, checkpoint.facts.states
        try:
            if stored is None:
                states = self._from_format_1(checkpoint)
            else:
                states = self._keeper.load(stored, checkpoint.states["content"])
        except (KeyError, ValueError) as error:
            raise InputError(f"The checkpoint does not fit the device's parts: {error}.") from None
        self.readings = states["readings"]
        for name, part in self._parts().items():
            if f"{name}.state" in states:
                _assign(part, states[f"{name}.state"])

    def rehearse(self) -> None:
        """Compile or load what the parts need, and meet their first faults. Drop it afterwards.

        The brain is silent here, which may itself give bad values. Those are left to the real run.
        """
        warn, self._warn = self._warn, lambda message: None
        with contextlib.suppress(BadValue):
            while self.cycle < REHEARSAL_CYCLES:
                self.cycle += 1
                self.act()
                _expect(self.command, Command, self.motor, "act")
                self.move()
                _expect(self.readings, Readings, self.body, "step")
                self.sense()
                self.measure()
                if self.experiment.finished:
                    break
        self._warn = warn

    def _call(
        self, part: Any, method: str, check: Callable[[Any], None] | None, *given: Any
    ) -> Any:
        try:
            result = getattr(part, method)(*given)
            if check is not None:
                check(result)
            # Of a built-in device, only the senses write to the brain.
            if method == "sense" or not self._built_in:
                for doubt in self.activity.check():
                    self._warn(f"{self._who(part, method)} {doubt}.")
        except BadValue as fault:
            raise BadValue(f"{self._who(part, method)} {fault}.") from None
        except ActivityError as error:
            raise InputError(f"{self._who(part, method)} failed to set {error}") from None
        return result

    def _who(self, part: object, method: str) -> str:
        return f"{_ROLES[method]} ({type(part).__name__}.{method}), in cycle {self.cycle:,},"

    def _parts(self) -> dict[str, Any]:
        parts = {
            "senses": self.senses,
            "motor": self.motor,
            "experiment": self.experiment,
            "probes": self.probes,
            "world": self.world,
            "footage": self.footage,
        }
        return {name: part for name, part in parts.items() if part is not None}

    def _states(self) -> dict[str, Any]:
        parts = self._parts().items()
        # A method of that name is no state.
        return {
            f"{n}.state": p.state for n, p in parts if hasattr(p, "state") and not ismethod(p.state)
        }

    def _from_format_1(self, checkpoint: Checkpoint) -> dict[str, Any]:
        parts = checkpoint.facts.parts
        extra = from_format_1(parts.get("extra", {}), dict)
        states = {
            name: from_format_1(parts[name.removesuffix(".state")], type(state))
            for name, state in self._states().items()
            if name != "probes.state"  # That format did not keep it.
        }
        return states | {"readings": replace(from_row(dict(checkpoint.readings)), extra=extra)}


def _assign(part: Any, state: Any) -> None:
    try:
        part.state = state
    except AttributeError:
        if part.state is not state:  # If it is, it has been filled in place.
            raise InputError(
                f"{type(part).__name__}.state cannot be assigned, so the run cannot go on."
            ) from None


def _expect(value: Any, kind: type, part: object, method: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{type(part).__name__}.{method} must return a {kind.__name__}, not {value!r:.80}."
        )

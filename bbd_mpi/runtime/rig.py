"""The rig: all that rank 0 holds beside the brain.

That is the device's parts (body, senses, motor side, experiment and probes), with the last command
and readings. The loop calls the parts through `Rig.call`, which checks what they give. The rig also
saves the parts' states for a checkpoint, and restores them.
"""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from inspect import ismethod
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from bbd_mpi.arrays import Array
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, Unstable
from bbd_mpi.hardware.replay import from_row
from bbd_mpi.parts.areas import ActivityError, Areas
from bbd_mpi.parts.body import Body, Command, Readings, Sound
from bbd_mpi.runtime.checks import ActivityCheck, BadValue, check_command, check_readings
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.storage.checkpoint import Checkpoint
from bbd_mpi.storage.serialization.classes import is_ours, named_by
from bbd_mpi.storage.serialization.serializer import Serializer, Unserializable, from_format_1

if TYPE_CHECKING:
    from bbd_mpi.hardware.footage import Footage
    from bbd_mpi.runtime.sensing import SpreadRetina
    from bbd_mpi.senses.retina import Retina

REHEARSAL_CYCLES = 200
"""A rehearsal lasts this long because some kernels are first called only once the body has moved,
or something has come into view."""
_ROLES = {
    "act": "The motor side",
    "step": "The body",
    "sense": "The senses",
    "advance": "The experiment",
    "events": "The probes",
    "measure": "The probes",
}
_RESULT_CHECKS: dict[str, Callable[[Any], None]] = {"act": check_command, "step": check_readings}


class SavedStates(NamedTuple):
    """The parts' states and the last readings, as a checkpoint holds them."""

    states: dict[str, Any]
    arrays: dict[str, Array]
    unkept: str | None = None
    """What could not be saved, if anything. The other two fields are then empty."""


class Rig:
    """Makes a device's parts. A real `body`, if one is given, takes the place of its world."""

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
        self._warn, self._trusted = warn, plan.trusted
        self.activity = ActivityCheck(state, distributed=ranks > 1 and not self._trusted)
        brain = Areas(state, plan.watched, self.activity.watch)
        self.world = device.make_world(setup) if body is None else None
        driven = self.world if body is None else body
        assert driven is not None
        self.body: Body = driven
        self.footage = cast("Footage", body) if plan.settings.footage and body else None
        self.senses = device.senses(setup.build, brain)
        self.motor = device.motor(setup.build, brain)
        self.experiment = device.experiment(setup, self.world)
        self.probes = device.probes(setup, brain, self.world, self.motor)
        self.retinas: list[Retina] = brain._borrowers or []
        brain._borrowers = None
        self.readings = Readings()
        self.command = Command()
        self.cycle = 0
        """The cycle that is being run, counted from 1."""
        self.senses_early = is_ours(type(self.senses)) and is_ours(type(self.experiment))
        """Whether the senses may run while the workers compute. A user's senses may not, since
        they might read an area that a worker has yet to send."""
        known_classes = [
            Readings,
            Sound,
            *(kind for p in self._parts().values() for kind in named_by(p)),
        ]
        shared: dict[str, Array] = {"activity": state.activity, "phase": state.phase}
        # A user's state may later come to refer to another attribute of its part, such as a row of
        # a table. So the serializer is shown all those attributes, to restore such references.
        attributes = {
            n: getattr(p, "__dict__", {}) for n, p in self._parts().items() if not is_ours(type(p))
        }
        self._serializer = Serializer(
            self._states() | attributes, shared, known_classes, ours_only=self._trusted
        )

    @property
    def finished(self) -> bool:
        """Whether the experiment or the footage has come to its end."""
        return self.experiment.finished or (self.footage is not None and self.footage.ended)

    @property
    def cycles(self) -> int:
        """An estimate of the cycles in all."""
        cycles = self.experiment.cycles
        return cycles if self.footage is None else min(cycles, self.footage.cycles)

    def call(self, part: Any, method: str, *arguments: Any) -> Any:
        """Call a method of a part, and check what it returns and what it writes to the brain.

        A bad value raises a RunError that names the part and the cycle.
        """
        try:
            result = getattr(part, method)(*arguments)
            if (check := _RESULT_CHECKS.get(method)) is not None:
                check(result)
            # Of a built-in device, only the senses write to the brain.
            if method == "sense" or not self._trusted:
                for warning in self.activity.check():
                    self._warn(f"{self._who(part, method)} {warning}.")
        except BadValue as fault:
            raise BadValue(f"{self._who(part, method)} {fault}.") from None
        except ActivityError as error:
            raise InputError(f"{self._who(part, method)} failed to set {error}") from None
        return result

    def sense(self) -> None:
        self.call(self.senses, "sense", self.readings)

    def follow(self, spread: "SpreadRetina | None") -> None:
        """Take note of which retina is spread over the ranks. Any other is checked as a view is."""
        for retina in self.retinas:
            if spread is not None and retina._bank is spread.bank:
                self.activity.on_watch = spread.notice_view
                spread.on_stray_frame = functools.partial(self.activity.watch, retina._area)
            elif not self._trusted:
                self.activity.watch(retina._area)

    def check_new_parts(self) -> None:
        """Check what the parts wrote to the brain as they were made."""
        try:
            for warning in self.activity.check():
                self._warn(f"A part, as it was made, {warning}.")
        except BadValue as fault:
            raise InputError(f"A part, as it was made for cycle 0, {fault}.") from None

    def save_states(self) -> SavedStates:
        """Return the parts' states. If one cannot be saved, warn and let the run go on."""
        readings = self.readings
        if type(readings.extra) is not dict:  # It may be any mapping.
            readings = replace(readings, extra=dict(readings.extra))
        try:
            states, content = self._serializer.store({**self._states(), "readings": readings})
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
                states = self._serializer.load(stored, checkpoint.states["content"])
        except (KeyError, ValueError) as error:
            raise InputError(f"The checkpoint does not fit the device's parts: {error}.") from None
        self.readings = states["readings"]
        for name, part in self._parts().items():
            if f"{name}.state" in states:
                _assign(part, states[f"{name}.state"])

    def rehearse(self) -> None:
        """Run the parts for a while without a brain. Use a spare rig, and drop it afterwards.

        This compiles their kernels before the clock runs, and finds their first faults before
        anything is written. A silent brain may itself lead to bad values, such as 0 / 0, or to an
        unstable world, so those are left for the real run to report.
        """
        warn, self._warn = self._warn, lambda message: None
        with contextlib.suppress(BadValue, Unstable):
            while self.cycle < REHEARSAL_CYCLES:
                self.cycle += 1
                self.command = self.call(self.motor, "act", self.readings)
                _expect(self.command, Command, self.motor, "act")
                self.readings = self.call(self.body, "step", self.command)
                _expect(self.readings, Readings, self.body, "step")
                self.sense()
                list(self.call(self.experiment, "advance"))  # It may be a generator.
                self.call(self.probes, "measure")
                if self.experiment.finished:
                    break
        self._warn = warn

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
        # A part may have a method named `state`, which is not to be saved.
        return {
            f"{n}.state": p.state for n, p in parts if hasattr(p, "state") and not ismethod(p.state)
        }

    def _from_format_1(self, checkpoint: Checkpoint) -> dict[str, Any]:
        """Return the parts' states from a checkpoint in the older format."""
        parts = checkpoint.facts.parts
        extra = from_format_1(parts.get("extra", {}), dict)
        states = {
            name: from_format_1(parts[name.removesuffix(".state")], type(state))
            for name, state in self._states().items()
            if name != "probes.state"  # That format did not keep it.
        }
        return states | {"readings": replace(from_row(dict(checkpoint.readings)), extra=extra)}


def _assign(part: Any, state: Any) -> None:
    """Give a part its restored state. `state` may be a property that cannot be set."""
    try:
        part.state = state
    except AttributeError:
        if part.state is not state:  # If it is the same object, it was filled in place.
            raise InputError(
                f"{type(part).__name__}.state cannot be assigned, so the run cannot go on."
            ) from None


def _expect(value: Any, kind: type, part: object, method: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{type(part).__name__}.{method} must return a {kind.__name__}, not {value!r:.80}."
        )

"""What a device gives the runtime: an anatomy, senses, a motor side, a world and a protocol.

In each cycle rank 0 calls, in this order: `Motor.act`, `Body.step`, `Senses.sense`,
`Experiment.advance` and `Probes.measure`. The first `act` gets empty readings.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from numpy.typing import ArrayLike

from bbd_mpi.bodies.body import Body, Command, Readings
from bbd_mpi.engine.state import State
from bbd_mpi.model.validation import checked
from bbd_mpi.results.events import Event

Score: TypeAlias = dict[str, float | int | None]


@dataclass(frozen=True, slots=True)
class Build:
    """How the body is built. It is all that senses and motor code are told."""

    groups: Mapping[str, Mapping[str, Any]]
    """The anatomy file's `[body.NAME]` tables."""
    cycle_seconds: float
    scale: int = 1
    """The areas that are marked `scales` have this many times their height and width."""

    def part(self, name: str, description: Any) -> Any:
        """Return one table as a checked description, or raise an InputError."""
        return checked(self.groups.get(name, {}), description, name)


@dataclass(frozen=True, slots=True)
class Setup:
    """One subject's experiment."""

    seed: int
    train: int
    test: int
    options: Mapping[str, Any]
    """A value for each of the device's own options."""
    build: Build
    learning: bool = True


class Part(Protocol):
    """Anything on rank 0 that remembers.

    All that changes from cycle to cycle is in `state`, a mutable msgspec Struct of plain values.
    A checkpoint stores it, and resuming assigns it to a newly made part.
    """

    state: Any


class Senses(Part, Protocol):
    def sense(self, readings: Readings) -> None:
        """Set the activity of every input area."""


class Motor(Part, Protocol):
    def act(self, readings: Readings) -> Command:
        """Turn the output areas' activity, and any reflex to the last readings, into a command."""


class World(Part, Body, Protocol):
    """A simulated body in its surroundings."""

    @property
    def pose(self) -> tuple[float, float, float]:
        """x and y in metres, and the heading in radians."""


class Experiment(Part, Protocol):
    """The experimenter, who keeps the schedule and arranges the world, and never sees the brain."""

    @property
    def stage(self) -> str:
        """The stage of the next cycle: one of `Device.stages`."""

    @property
    def conditions(self) -> tuple[str, ...]:
        """The anatomy file's `[conditions]` that hold in the next cycle."""

    @property
    def cycles(self) -> int:
        """The length of the whole experiment: an estimate, if stages do not count cycles."""

    @property
    def finished(self) -> bool: ...

    def advance(self) -> list[Event]:
        """Count the cycle just run, arrange the world for the next, and return what happened."""


class Probes(Protocol):
    """Measurements for the score and the report. They may see anything, and change nothing."""

    def measure(self) -> Mapping[str, ArrayLike]:
        """Return this cycle's row of each `/probes/NAME`, always with the same shape and type."""

    def events(self) -> list[Event]:
        """Return what the brain or the motor side did in this cycle that is worth listing."""


class Option(NamedTuple):
    """A device's own command-line option."""

    values: Any
    """A Literal, or an annotated number."""
    default: Any
    help: str
    sets: tuple[str, ...] = ()
    """Parameters that take its value, unless that is None."""


class Snapshots(NamedTuple):
    """When the default recording keeps whole areas and the camera's frame."""

    areas: tuple[str, ...] = ()
    every: int = 100
    opening: int = 0
    """For this many cycles at the start of each stage, they are kept more often."""
    opening_every: int = 4

    def due(self, cycles_into_stage: int) -> bool:
        period = self.opening_every if cycles_into_stage < self.opening else self.every
        return bool(self.areas) and cycles_into_stage % period == 0


@dataclass(frozen=True, slots=True)
class Device:
    """A device. Its package also holds the modules `analysis` and `figures`: see `devices`."""

    name: str
    title: str
    anatomy: Path
    train: int
    test: int
    watched: tuple[str, ...]
    """The areas, or groups, that the motor side and the probes read in every cycle."""
    senses: Callable[[Build, State], Senses]
    motor: Callable[[Build, State], Motor]
    world: Callable[[Setup], World]
    experiment: Callable[[Setup, Any], Experiment]
    """Made from the setup and the world, which is None with a real body."""
    probes: Callable[[Setup, State, Any, Any], Probes]
    """Made from the setup, the brain's state, the world or None, and the motor side."""
    options: Mapping[str, Option] = field(default_factory=dict)
    """One named "scale" enlarges the areas that are marked `scales`."""
    stages: tuple[str, ...] = ("train", "test")
    stage_unit: str = "cycles"
    snapshots: Snapshots = field(default_factory=Snapshots)
    has_camera: bool = False

    def changes_for(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters that these values of the device's options set."""
        given = {name: value for name, value in options.items() if value is not None}
        return {key: value for name, value in given.items() for key in self.options[name].sets}

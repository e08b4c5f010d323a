"""What a device gives the runtime: an anatomy, its parts, and how to read its recordings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from bbd_mpi.devices.areas import Areas
from bbd_mpi.devices.defaults import TrainThenTest, WorldProbes
from bbd_mpi.devices.parts import Build, Experiment, Motor, Probes, Senses, Setup, World
from bbd_mpi.model.description import Network
from bbd_mpi.results.recording import Recording
from bbd_mpi.results.sections import Section
from bbd_mpi.results.shapes import Shape

Score: TypeAlias = dict[str, float | int | None]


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


@dataclass(frozen=True, slots=True, kw_only=True)
class Device:
    """A brain-based device. Only `senses` and `motor` must be given."""

    senses: Callable[[Build, Areas], Senses]
    motor: Callable[[Build, Areas], Motor]
    world: Callable[[Setup], World] | None = None
    """Without one, the device needs a real body."""
    experiment: Callable[[Setup, Any], Experiment] = TrainThenTest
    """Made from the setup and the world, which is None with a real body."""
    probes: Callable[[Setup, Areas, Any, Any], Probes] = WorldProbes
    """Made from the setup, the brain, the world or None, and the motor side."""

    anatomy: Path | Network = Path("device.toml")
    """A device file sets this to itself, and `name` to its folder's."""
    name: str = "device"
    title: str = ""
    train: int = 1000
    test: int = 1000
    stages: tuple[str, ...] = ("train", "test")
    stage_unit: str = "cycles"
    options: Mapping[str, Option] = field(default_factory=dict)
    """One named "scale" enlarges the areas that are marked `scales`."""
    has_camera: bool = False
    watched: tuple[str, ...] = ()
    """The areas that the motor side and the probes read. By default all, which is slower."""
    snapshots: Snapshots = field(default_factory=Snapshots)
    """By default every area, and the smaller the brain, the more often."""

    score: Callable[[Recording], Score] | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)
    """What each key of the score says."""
    sections: Callable[[Recording], Sequence[Section]] | None = None
    """The device's part of a report. By default the path, the probes and the weights."""
    value_area: str | None = None
    """The area whose activity the live view plots as the value signal."""
    scene: Callable[[Any], Sequence[Shape]] | None = None
    """Draws the world for the live view."""

    def changes_for(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters that these values of the device's options set."""
        given = {name: value for name, value in options.items() if value is not None}
        return {key: value for name, value in given.items() for key in self.options[name].sets}

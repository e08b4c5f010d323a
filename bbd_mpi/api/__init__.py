"""The public API, which users import from `bbd_mpi` itself. docs/api.md describes it."""

from bbd_mpi.api.reading import Run, load_run
from bbd_mpi.api.running import load_device, resume, run
from bbd_mpi.api.simulation import Simulation
from bbd_mpi.bodies.body import Body, Command, Readings, Sound
from bbd_mpi.bodies.drive import Chassis
from bbd_mpi.devices.areas import Areas
from bbd_mpi.devices.defaults import TrainThenTest
from bbd_mpi.devices.device import Device, Option
from bbd_mpi.devices.gym import GymWorld
from bbd_mpi.devices.parts import Build, Experiment, Motor, Probes, Senses, Setup, World
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.model.arbors import Anywhere, Pick, Rectangle, Ring
from bbd_mpi.model.description import Area, Network, Projection
from bbd_mpi.model.rules import (
    DelayedTrace,
    DelayedValueBcm,
    PhaseBcm,
    RateBcm,
    ValueBcm,
    ValuePhaseBcm,
)
from bbd_mpi.model.units import InputUnit, LagUnit, PhaseUnit, RateUnit
from bbd_mpi.model.validation import Description
from bbd_mpi.results.events import Event
from bbd_mpi.results.recording import Activity, Recording, Synapses
from bbd_mpi.results.shapes import Disc, Line, Polygon

# ruff: noqa: RUF022
__all__ = [
    # Describe a nervous system.
    "Network", "Area", "Projection",
    "InputUnit", "RateUnit", "PhaseUnit", "LagUnit",
    "Rectangle", "Ring", "Anywhere", "Pick",
    "PhaseBcm", "ValuePhaseBcm", "ValueBcm", "RateBcm", "DelayedValueBcm", "DelayedTrace",
    # Step it.
    "Simulation", "Areas", "Synapses",
    # Give it a body.
    "Device", "Option", "Senses", "Motor", "Experiment", "Probes", "TrainThenTest", "Event",
    "Body", "World", "GymWorld", "Chassis", "Command", "Readings", "Sound",
    "Setup", "Build", "Description", "Disc", "Line", "Polygon",
    # Run it, and read what it left.
    "load_device", "run", "resume", "load_run", "Run", "Recording", "Activity",
    "InputError", "RunError",
]  # fmt: skip

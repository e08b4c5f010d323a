"""The trusted devices: those whose code ships with bbd-mpi.

Run folders get shared, so a command that only looks at one must never execute code that came with
it. Such a command asks here for the run's device. If the answer is None, it makes do with what the
run has stored. This is the only module that knows the built-in devices by name.
"""

import importlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:  # Every rank imports this module as it starts, so it must load quickly.
    from bbd_mpi.arrays import Array
    from bbd_mpi.parts.device import Device
    from bbd_mpi.storage.recording import Recording

NAMES = ("darwin7", "darwin8", "darwin9", "segway")
"""Each is a package in `bbd_mpi.devices`, and a command."""


class ProbeReader(Protocol):
    """A built-in device's `probes` module. It lets `view` show activity that only probes kept."""

    def value_signal(self, recording: "Recording") -> "Array":
        """Return the value signal in each cycle."""

    def probed_areas(self, recording: "Recording", row: int) -> Mapping[str, "Array"]:
        """Return, by area, the activity that the probes hold in one row."""


def is_trusted(source: str) -> bool:
    return source in NAMES


def trusted_device(source: str) -> "Device | None":
    """Return the built-in device of this name, or None for any other source."""
    if not is_trusted(source):
        return None
    return cast("Device", importlib.import_module(f"bbd_mpi.devices.{source}").DEVICE)


def probe_reader(source: str) -> ProbeReader | None:
    """Return what reads a built-in device's probes, or None for any other source."""
    if not is_trusted(source):
        return None
    return cast(ProbeReader, importlib.import_module(f"bbd_mpi.devices.{source}.probes"))

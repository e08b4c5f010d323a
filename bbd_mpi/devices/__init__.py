"""The devices. Each is a package of the same shape, imported only when it is used:

- the package holds `DEVICE`, a `Device`;
- `analysis.score(recording)` returns the `Score` of a `Recording`;
- `figures.sections(recording)` returns the `Section`s of a run's report, and
  `figures.animate(recording, path)`, where there is one, writes a film;
- `study` holds the paper's design for `sweep --paper`, and what a sweep's report shows.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from bbd_mpi.errors import InputError, suggest

if TYPE_CHECKING:
    from bbd_mpi.devices.device import Device

NAMES = ("darwin7", "darwin8", "darwin9", "segway")


def device_module(name: str, module: str = "") -> ModuleType:
    """Import a device's package, or one module of it."""
    if name not in NAMES:
        raise InputError(f'There is no device "{name}". {suggest(name, NAMES)}')
    return importlib.import_module(f"{__name__}.{name}.{module}".rstrip("."))


def load_device(name: str) -> "Device":
    device: Device = device_module(name).DEVICE
    return device

"""The devices. A device's *source* is a built-in name, or the path of a user's device file.

Each built-in one is a package of the same shape, imported only when it is used:

- the package holds `DEVICE`, a `Device`;
- `senses`, `motor`, `world`, `protocol` and `probes` hold its parts;
- `analysis` gives a recording's score, and `figures` the sections of its report and any film;
- `scene` draws the arena, and reads activity back from the probes for a replay;
- `study` holds the paper's design for `sweep --paper`, and what a sweep's report shows.
"""

import functools
import importlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from bbd_mpi.errors import InputError, suggest

if TYPE_CHECKING:
    from bbd_mpi.devices.device import Device
    from bbd_mpi.model.anatomy import Anatomy

NAMES = ("darwin7", "darwin8", "darwin9", "segway")


def source_of(word: str) -> str:
    """Return the source that a user means by a name, a device file or its folder."""
    if word in NAMES:
        return word
    from bbd_mpi.devices.own import locate

    return locate(word)


def load_device(source: str) -> "Device":
    """Return a built-in device by its name, or run the code of a device file and return that."""
    if source in NAMES:
        device: Device = device_module(source).DEVICE
        return device
    from bbd_mpi.devices.own import load

    return load(source_of(source)).device


def anatomy_of(source: str) -> "Anatomy":
    """Return a device's anatomy. That of a device file is as it was when its code was run."""
    from bbd_mpi.devices.own import load
    from bbd_mpi.model.anatomy import read_anatomy

    if source in NAMES:
        return read_anatomy(load_device(source).anatomy)
    return load(source_of(source)).anatomy


def command_for(source: str) -> list[str]:
    """Return the words of the command that runs a device."""
    return [source] if source in NAMES else ["run", source]


def device_module(name: str, module: str = "") -> ModuleType:
    """Import a built-in device's package, or one module of it."""
    if name not in NAMES:
        known = "" if Path(name).is_absolute() else f" {suggest(name, NAMES)}"
        raise InputError(f'"{name}" is not a built-in device.{known}')
    return importlib.import_module(f"{__name__}.{name}.{module}".rstrip("."))


def deferred(name: str, module: str, function: str) -> Callable[..., Any]:
    """Return a built-in device's function without importing it yet: Matplotlib loads slowly."""
    return functools.partial(_call, name, module, function)  # A lambda could not be pickled.


def _call(name: str, module: str, function: str, *arguments: Any) -> Any:
    return getattr(device_module(name, module), function)(*arguments)

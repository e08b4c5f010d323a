"""Users' own devices: a device file with its Python code, or a `Device` that a program holds."""

import importlib
import os
import sys
import traceback
import zlib
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from bbd_mpi.devices import NAMES
from bbd_mpi.devices.device import Device, Snapshots
from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.anatomy import Anatomy, Header, blaming, read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.model.text import read_text

FILE = "device.toml"
HELD = "python:"
"""Starts the source of a device that no file describes."""
SNAPSHOT_UNITS = 200
"""By default, snapshots keep about this many units for each cycle."""

_loaded: dict[str, Device] = {}
_neighbours: set[str] = set()


def locate(word: str) -> str:
    """Return the absolute path of a device file, given that or its folder."""
    if word.startswith(HELD):
        return word
    path = Path(word)
    if os.path.isdir(path):  # noqa: PTH112 (Path's version raises for a name that is too long)
        path /= FILE
    elif not (os.path.lexists(path) or path.suffix or len(path.parts) > 1):
        raise InputError(
            f'There is no device "{word}". {suggest(word, NAMES)} Or give the path of a {FILE}.'
        )
    return os.path.abspath(path)  # noqa: PTH100 (links are kept: the code is beside the link)


def load(source: str) -> Device:
    if source not in _loaded:
        if source.startswith(HELD):
            raise InputError(
                f'The device "{source.removeprefix(HELD)}" was defined in a Python program. '
                "Go on there, with bbd_mpi.resume(folder, device)."
            )
        _loaded[source] = _read(Path(source))
    return _loaded[source]


def hold(device: Device) -> str:
    """Make a program's own device loadable, and return its source."""
    if isinstance(device.anatomy, str):
        device = replace(device, anatomy=Path(device.anatomy))
    _loaded[HELD + device.name] = _completed(device, read_anatomy(device.anatomy))
    return HELD + device.name


def forget(source: str) -> None:
    """Have the next `load` read the files again, which a notebook's user may have edited."""
    _loaded.pop(source, None)


def files_of(path: Path) -> dict[str, Path]:
    """Return, by the name that a copy needs, the device file and all that its code may need."""
    header = read_anatomy(path).header
    beside = [*sorted(path.parent.glob("*.py")), *_listed(path, header)]
    return {file.name: file for file in beside if file.is_file()} | {FILE: path}


def _read(path: Path) -> Device:
    if path.suffix == ".py":
        raise InputError(f"{path} is Python. Give the {FILE} that names it.")
    anatomy = read_anatomy(path)
    header = anatomy.header
    with blaming(path):
        build_model(anatomy.parameters)
        code, *_ = _listed(path, header)
    device = getattr(_execute(code), "DEVICE", None)
    if not isinstance(device, Device):
        raise InputError(f"{code} must define DEVICE = bbd_mpi.Device(...).")
    name = path.parent.name if path.name == FILE else path.stem
    device = replace(
        device,
        anatomy=path,
        name=name or "device",
        title=header.title or device.title,
        train=device.train if header.train is None else header.train,
        test=device.test if header.test is None else header.test,
    )
    return _completed(device, anatomy)


def _listed(path: Path, header: Header) -> list[Path]:
    """Return the code, and then the other files that `[device]` names."""
    folder = path.parent
    for key, name in (("code", header.code), *(("files", name) for name in header.files)):
        if Path(name).name != name or not os.path.isfile(folder / name):  # noqa: PTH113
            pattern = "*.py" if key == "code" else "*.*"
            present = suggest(name, sorted(file.name for file in folder.glob(pattern)))
            raise InputError(f'device.{key}: its folder has no file "{name}". {present}')
    return [folder / name for name in (header.code, *header.files)]


def _execute(code: Path) -> ModuleType:
    """Run a device's code as a module. Like a script, it can import its neighbours."""
    text, folder = read_text(code), str(code.parent)
    module = ModuleType(f"bbd_mpi_device_{zlib.crc32(os.fsencode(code)):08x}")
    module.__file__ = str(code)
    sys.modules[module.__name__] = module
    while _neighbours:  # Another device, or this one before an edit, may have had the same ones.
        sys.modules.pop(_neighbours.pop(), None)
    importlib.invalidate_caches()
    known = set(sys.modules)
    sys.path.insert(0, folder)
    try:
        exec(compile(text, code, "exec", dont_inherit=True), module.__dict__)
    except InputError:
        raise
    except Exception as error:
        raise InputError(_explained(error, code)) from error
    finally:
        sys.path.remove(folder)
        if folder not in sys.path:  # Kept for late imports, where it can hide no library.
            sys.path.append(folder)
        _neighbours.update(name for name in set(sys.modules) - known if _lies_in(name, code.parent))
    return module


def _lies_in(module: str, folder: Path) -> bool:
    return Path(getattr(sys.modules[module], "__file__", None) or "/").parent == folder


def _explained(error: Exception, code: Path) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename or code}, line {error.lineno}: {error.msg}."
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).parent == code.parent]
    place = f"{own[-1].filename}, line {own[-1].lineno}" if own else str(code)
    return f"{place}: {type(error).__name__}: {error}"


def _completed(device: Device, anatomy: Anatomy) -> Device:
    """Fill in the defaults that depend on the anatomy."""
    model, groups = build_model(anatomy.parameters), tuple(anatomy.parameters["areas"])
    named = (*device.watched, *device.snapshots.areas, *filter(None, [device.value_area]))
    for name in named:
        if name not in model.names:
            raise InputError(
                f"{device.anatomy if isinstance(device.anatomy, Path) else 'Network'} has no area "
                f'"{name}", which its Device names. {suggest(name, model.names)}'
            )
    every = Snapshots(groups, every=model.units // SNAPSHOT_UNITS + 1)
    return replace(
        device,
        title=device.title or device.name,
        watched=device.watched or groups,
        snapshots=device.snapshots if device.snapshots.areas else every,
    )

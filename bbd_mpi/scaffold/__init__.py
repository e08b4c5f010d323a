"""The files that `bbd-mpi new` writes. There are three kinds of new device:

- the starter, a small learning robot, whose files are in `starter/`;
- with `--from`, a built-in device's anatomy, and `derived.py`, which subclasses its parts;
- with `--from` and `--source`, a built-in device's anatomy and a copy of all its code.
"""

import ast
import contextlib
import re
from pathlib import Path

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.validation import shown
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.registry import NAMES, trusted_device

_HERE = Path(__file__).parent
_SET_BY_DEVICE_FILE = ("name", "title", "anatomy", "train", "test")
"""The fields of a `Device` that its device file overrides."""


def files_for(base: str | None, *, source: bool = False) -> dict[str, str]:
    """Return the text of a new device's files, by their paths within its folder."""
    if base is None:
        if source:
            raise InputError(f"--source needs --from, with one of: {', '.join(NAMES)}.")
        return {name: _read(_HERE / "starter" / name) for name in ("device.toml", "device.py")}
    if (device := trusted_device(base)) is None:
        raise InputError(f'--from: there is no built-in device "{base}". {suggest(base, NAMES)}')
    assert isinstance(device.anatomy, Path)
    files = {"device.toml": _device_file(device, device.anatomy)}
    if source:
        return files | _copy_of_package(device.anatomy.parent)
    return files | {"device.py": _read(_HERE / "derived.py").replace('"darwin9"', f'"{base}"')}


def write_files(folder: Path, files: dict[str, str]) -> None:
    """Write all of them, or none, and never over a file or into an existing package."""
    packages = dict.fromkeys((folder / name).parent for name in files if "/" in name)
    try:
        with contextlib.ExitStack() as undo:
            folder.mkdir(parents=True, exist_ok=True)
            for package in packages:
                package.mkdir()
                undo.callback(package.rmdir)
            for name, text in files.items():
                with (folder / name).open("x", encoding="utf-8") as file:
                    undo.callback((folder / name).unlink)
                    file.write(text)
            undo.pop_all()
    except FileExistsError as error:
        raise InputError(f"{error.filename} already exists. Choose another folder.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None


def _device_file(device: Device, anatomy_file: Path) -> str:
    """Return a built-in device's anatomy file, with the `[device]` table that a user's needs."""
    header = (
        '[device]\ncode = "device.py"\n'
        f"title = {shown(f'After {device.title}')}\n"
        f"train = {device.train}  # {device.stage_unit}\ntest = {device.test}\n\n"
    )
    anatomy = _read(anatomy_file)
    # It goes after the top-level keys: before the first table, and the comment that introduces it.
    first_table = re.compile(r"^(#.*\n+)*\[", re.MULTILINE).search(
        anatomy, anatomy.index("\ncycle_seconds") + 1
    )
    assert first_table is not None
    return anatomy[: first_table.start()] + header + anatomy[first_table.start() :]


def _copy_of_package(package: Path) -> dict[str, str]:
    """Return a built-in device's modules. Its `__init__.py`, which has `DEVICE`, becomes device.py.

    The others go unchanged into a package beside that, where their relative imports still work.
    """
    name, definition = package.name, _read(package / "__init__.py")
    modules = {f"{name}/{path.name}": _read(path) for path in sorted(package.glob("[!._]*.py"))}
    lines = definition.splitlines(keepends=True)
    assignments = (node for node in ast.parse(definition).body if isinstance(node, ast.Assign))
    call = next(node.value for node in assignments if ast.unparse(node.targets[0]) == "DEVICE")
    assert isinstance(call, ast.Call)
    for keyword in reversed(call.keywords):
        if keyword.arg in _SET_BY_DEVICE_FILE:  # Editing one of these here would have no effect.
            del lines[keyword.lineno - 1 : keyword.end_lineno]
    code = "".join(lines).replace("from . import", f"from {name} import")
    code = code.replace("from .", f"from {name}.")
    if len(re.findall(r"\bPath\b", code)) == 1:
        code = code.replace("from pathlib import Path\n", "")
    about = '"""The parts of the device. device.py puts them together."""\n'
    return {"device.py": code, f"{name}/__init__.py": about, **modules}


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")

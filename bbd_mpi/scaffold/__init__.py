"""The files that `bbd-mpi new` writes."""

import re
from pathlib import Path

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.validation import shown
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.registry import NAMES

_HERE = Path(__file__).parent


def files_for(base: str | None) -> dict[str, str]:
    """Return the text of the starter device's files, or of those that begin as a built-in one."""
    if base is None:
        return {name: _read(_HERE / "starter" / name) for name in ("device.toml", "device.py")}
    if base not in NAMES:
        raise InputError(f'--from: there is no built-in device "{base}". {suggest(base, NAMES)}')
    device = load_device(base)
    assert isinstance(device.anatomy, Path)
    header = (
        '[device]\ncode = "device.py"\n'
        f"title = {shown(f'After {device.title}')}\n"
        f"train = {device.train}  # {device.stage_unit}\ntest = {device.test}\n\n"
    )
    anatomy = _read(device.anatomy)
    # Before the first table, and before the comment that introduces that.
    first_table = re.search(
        r"^(#.*\n+)*\[", anatomy[anatomy.index("cycle_seconds") :], re.MULTILINE
    )
    assert first_table is not None
    place = anatomy.index("cycle_seconds") + first_table.start()
    code = _read(_HERE / "derived.py").replace('"darwin9"', f'"{base}"')
    return {"device.toml": anatomy[:place] + header + anatomy[place:], "device.py": code}


def write_files(folder: Path, files: dict[str, str]) -> None:
    """Write all of them, or none, and never over a file."""
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(f"{error.filename} already exists. Choose another folder.") from None
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")

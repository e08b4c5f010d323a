"""Which files a MuJoCo model needs, for a run to keep a copy. They are found without MuJoCo."""

import contextlib
import os
import posixpath
import re
from pathlib import Path
from xml.etree import ElementTree

from bbd_mpi.errors import InputError, suggest

PLACE = "mujoco.model"
_FOLDERS = {"mesh": "meshdir", "hfield": "meshdir", "skin": "meshdir", "flexcomp": "meshdir"}
_FOLDERS |= {"texture": "texturedir"}
"""The attribute of <compiler> that says where each kind of element's files are."""
_IGNORED = re.compile(r"<!--.*?-->|<\?.*?\?>", re.DOTALL)


def model_files(folder: Path, name: str) -> list[str]:
    """Return an MJCF file, those that it includes, and its assets, as paths from `folder`."""
    model = _inside(folder, name, PLACE)
    found = {model: None}
    _add_model(folder, model, found)
    return list(found)


def _add_model(folder: Path, model: str, found: dict[str, None]) -> None:
    home, sources, elements = posixpath.dirname(model), [model], []
    for source in sources:  # The list grows by what each file includes.
        for element in _parsed(folder, source).iter():
            if element.tag != "include":
                elements.append((source, element))
            elif (included := _near(folder, source, home, element.get("file", ""))) not in found:
                found[included] = None
                sources.append(included)
    settings = {k: v for _, e in elements if e.tag == "compiler" for k, v in e.attrib.items()}
    for source, element in elements:
        within = settings.get(_FOLDERS.get(element.tag, ""), settings.get("assetdir", ""))
        for key, name in element.attrib.items():
            if not key.startswith("file") or not name:  # A cube's texture has "fileup" and so on.
                continue
            if element.tag == "model":
                if (part := _near(folder, source, home, name)) not in found:
                    found[part] = None
                    _add_model(folder, part, found)
            elif element.tag in _FOLDERS:
                name = posixpath.basename(name) if settings.get("strippath") == "true" else name
                found[_near(folder, source, posixpath.join(home, within), name)] = None


def _near(folder: Path, source: str, usual: str, name: str) -> str:
    """Find a file that `source` names. MuJoCo looks in the `usual` folder, then beside `source`."""
    name = name.replace("\\", "/")
    choices = [posixpath.join(usual, name), posixpath.join(posixpath.dirname(source), name)]
    present = (choice for choice in choices if os.path.isfile(folder / choice))  # noqa: PTH113
    return _inside(folder, next(present, choices[0]), f"{PLACE}: {source}")


def _inside(folder: Path, name: str, place: str) -> str:
    path = posixpath.normpath(name)
    if posixpath.isabs(path) or path.split("/")[0] == "..":
        raise InputError(
            f'{place}: "{name}" is outside the device\'s folder, so a run could not keep a copy. '
            "Copy or link it into that folder, and name it by a relative path."
        )
    if not os.path.isfile(folder / path):  # noqa: PTH113 (Path's can raise)
        beside = posixpath.dirname(path)
        names = []
        with contextlib.suppress(OSError):
            alike = (
                file for file in (folder / beside).iterdir() if file.suffix == Path(path).suffix
            )
            names = sorted(posixpath.join(beside, file.name) for file in alike)
        hint = suggest(path, names) if names else "Its path counts from the device's folder."
        raise InputError(f'{place}: there is no file "{path}". {hint}')
    return path


def _parsed(folder: Path, name: str) -> ElementTree.Element:
    """MuJoCo also takes files that are not quite XML, such as with "--" in a comment."""
    try:
        text = (folder / name).read_bytes()
    except OSError as error:
        raise InputError(f"{PLACE}: {name} cannot be read: {error.strerror}.") from None
    for mark in (b"\xff\xfe", b"\xfe\xff"):
        if text.startswith(mark):
            raise InputError(f"{PLACE}: {name} is in UTF-16. Save it as UTF-8.")
    plain = _IGNORED.sub(lambda m: "\n" * m[0].count("\n"), text.decode("utf-8-sig", "replace"))
    try:
        return ElementTree.fromstring(plain)
    except ElementTree.ParseError as error:
        raise InputError(f"{PLACE}: {name} is not valid XML: {error}.") from None

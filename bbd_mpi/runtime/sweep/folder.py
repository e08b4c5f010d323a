"""A sweep's folder: `sweep.json` lists the subjects, and each has a run folder beside it."""

import contextlib
import time
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from bbd_mpi.devices import NAMES
from bbd_mpi.errors import InputError, too_new
from bbd_mpi.files import write_atomically
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.runtime import folder as runs
from bbd_mpi.runtime.checkpoint import read_checkpoint
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.report import writing
from bbd_mpi.runtime.sweep.design import FIELDS, Member
from bbd_mpi.runtime.sweep.syntax import as_words

MANIFEST, RESULTS, LOGS = "sweep.json", "results.csv", "logs"
FORMAT_VERSION = 1
"""Of `sweep.json` and `results.csv`."""

_LOCK_SECONDS = 3.0
_DEFINING = ("device", "seed", *FIELDS, "brain", "modem", "replay")


class Manifest(msgspec.Struct, kw_only=True):
    format_version: int = FORMAT_VERSION
    device: str
    paper: bool
    subjects: list[Member]


class _Version(msgspec.Struct):
    format_version: int


def holds_sweep(folder: Path) -> bool:
    return (folder / MANIFEST).exists()


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    foreign = InputError(f"{path} is truncated, or is not a sweep of bbd-mpi.")
    try:
        content = path.read_bytes()
        version = msgspec.json.decode(content, type=_Version).format_version
        if version > FORMAT_VERSION:
            raise too_new(path, version, FORMAT_VERSION)
        manifest = msgspec.json.decode(content, type=Manifest)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise foreign from None
    if not manifest.subjects:
        raise foreign
    return manifest


def write_manifest(folder: Path, manifest: Manifest) -> None:
    with writing(folder / MANIFEST) as path:
        write_atomically(path, msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")


def check_usable(folder: Path, manifest: Manifest) -> None:
    """Refuse a folder that holds what this sweep would overwrite, or mistake for its own."""
    try:
        if runs.holds_run(folder):
            raise InputError(f"--out: {folder} holds a single run. Choose another folder.")
        if not holds_sweep(folder):
            for name in (RESULTS, runs.REPORT):
                if (folder / name).exists():
                    raise InputError(
                        f"--out: {folder / name} is not a sweep's, and would be overwritten. "
                        "Choose another folder."
                    )
            runs.check_free(folder)
        elif (device := read_manifest(folder).device) != manifest.device:
            raise InputError(f"--out: {folder} holds a sweep of {device}. Choose another folder.")
        for member in manifest.subjects:
            _check_same(folder / member.folder, member)
    except OSError as error:
        raise InputError(f"--out: {folder} cannot be used: {error.strerror}.") from None


def claim(folder: Path) -> BinaryIO:
    """Become the folder's only writer. A killed sweep's children get a moment to save and go."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            return runs.claim(folder)
        except InputError:
            if not folder.is_dir() or time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def wait_until_free(subject: Path) -> None:
    """Give the same moment to a killed rank's child, which holds only its own subject's lock."""
    with contextlib.suppress(InputError):  # Resuming the subject says what is wrong.
        claim(subject).close()


def finished_summary(folder: Path) -> dict[str, Any] | None:
    """Return a subject's summary if it ran to its end."""
    try:
        summary = runs.read_summary(folder)
    except InputError:
        return None  # Resuming it says what is wrong, and that costs only this subject.
    return summary if summary is not None and summary.get("status") == "finished" else None


def code_of(device_file: Path) -> bytes:
    """Return the Python that a user's device file names, without running it."""
    return (device_file.parent / read_anatomy(device_file).header.code).read_bytes()


def _check_same(folder: Path, member: Member) -> None:
    if (stored := finished_summary(folder)) is None:
        try:
            facts = read_checkpoint(folder).facts
        except InputError:
            return  # It has not begun, or its own process will say what is wrong.
        stored = {"settings": msgspec.to_builtins(facts.settings), "parameters": facts.parameters}
    theirs = _flat(_plain(stored["settings"]))
    ours = _flat(_plain(member.settings))
    for name in {**ours, **theirs}:
        if theirs.get(name) != ours.get(name):
            was, asked = (
                "unset" if side.get(name) is None else as_words(side[name])
                for side in (theirs, ours)
            )
            raise InputError(
                f"{folder} holds a subject whose {name} is {was}, and this sweep's is {asked}. "
                "Give the same settings, or choose another --out."
            )
    if _plain(stored["parameters"]) != _plain(Plan.of(member.settings).parameters):
        raise InputError(
            f"{folder} was run when the device's anatomy file had other values, so it cannot be "
            "pooled with new subjects. Choose another --out."
        )
    if (source := member.settings.device) not in NAMES:
        kept = Path(runs.kept_device(folder, source))
        if kept.exists() and code_of(kept) != code_of(Path(source)):
            raise InputError(
                f"{folder} was run when the device's code was different, so it cannot be pooled "
                "with new subjects. Choose another --out."
            )


def _plain(value: Any) -> Any:
    return msgspec.json.decode(msgspec.json.encode(value))


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    defining = {name: settings.get(name) for name in _DEFINING}
    return {**defining, **settings["options"], **settings["changes"]}

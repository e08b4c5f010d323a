"""A sweep's folder: `sweep.json` lists the subjects, and each has a run folder beside it."""

import contextlib
import time
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from bbd_mpi.errors import InputError, too_new
from bbd_mpi.files import write_atomically
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.report.run import writing
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.storage import folder as runs
from bbd_mpi.storage.checkpoint import NAME as CHECKPOINT
from bbd_mpi.storage.checkpoint import read_checkpoint
from bbd_mpi.sweeps.design import FIELDS, Member
from bbd_mpi.sweeps.pooling import check_same_code, loaded_sources
from bbd_mpi.sweeps.syntax import as_words

MANIFEST, RESULTS, LOGS = "sweep.json", "results.csv", "logs"
FORMAT_VERSION = 1
"""Of `sweep.json` and `results.csv`."""

_LOCK_SECONDS = 3.0
_DEFINING = ("seed", *FIELDS, "brain", "modem", "camera", "replay", "body")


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


def check_usable(folder: Path, manifest: Manifest, *, pages: bool) -> None:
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
        else:
            _check_same_device(folder, read_manifest(folder), manifest.device)
        for member in manifest.subjects:
            _check_same(folder / member.folder, member, pages=pages)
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


def _check_same_device(folder: Path, earlier: Manifest, source: str) -> None:
    """A device file at another path is the same device if the earlier subjects ran its code."""
    if earlier.device == source:
        return
    if earlier.device in NAMES or source in NAMES:
        raise InputError(
            f"--out: {folder} holds a sweep of {earlier.device}. Choose another folder."
        )
    for member in earlier.subjects:
        if (folder / member.folder / CHECKPOINT).exists():
            try:
                check_same_code(folder / member.folder, loaded_sources(source))
            except InputError as error:
                raise InputError(
                    f"--out: {folder} holds a sweep of {earlier.device}. {error}"
                ) from None


def _check_same(folder: Path, member: Member, *, pages: bool) -> None:
    """The summary of a finished subject is pooled. Any other is resumed from its checkpoint."""
    records = [summary] if (summary := finished_summary(folder)) else []
    if summary is None or (pages and not (folder / runs.REPORT).exists()):
        with contextlib.suppress(InputError):  # It has not begun, or its process will say more.
            facts = read_checkpoint(folder).facts
            records.append({"settings": facts.settings, "parameters": facts.parameters})
    for stored in records:
        try:
            _check_record(folder, member, _plain(stored))
        except (KeyError, TypeError):
            raise InputError(f"{folder / runs.SUMMARY} is not a summary of bbd-mpi.") from None
    if records and (source := member.settings.device) not in NAMES:
        check_same_code(folder, loaded_sources(source))


def _check_record(folder: Path, member: Member, stored: dict[str, Any]) -> None:
    was, source = stored["settings"]["device"], member.settings.device
    if was != source and (source in NAMES or not Path(was).is_absolute()):
        raise InputError(
            f"{folder} holds a subject whose device is {was}, and this sweep's is {source}. "
            "Choose another --out."
        )
    theirs = _flat(stored["settings"])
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
    if stored["parameters"] != _plain(Plan.resolved(member.settings).parameters):
        raise InputError(
            f"{folder} was run when the device's anatomy file had other values, so it cannot be "
            "pooled with new subjects. Choose another --out."
        )


def _plain(value: Any) -> Any:
    return msgspec.json.decode(msgspec.json.encode(value))


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    defining = {name: settings.get(name) for name in _DEFINING}
    return {**defining, **settings["options"], **settings["changes"]}

"""Only subjects that ran the same code are pooled. Their copies of it are read, never run.

A device is known by its files and not by its path, so its folder may be moved or renamed.
"""

import contextlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

import msgspec

from bbd_mpi.errors import InputError
from bbd_mpi.parts import loading
from bbd_mpi.parts.loading import write_files
from bbd_mpi.parts.sources import COPY, FILE, Sources, first_difference, read_sources
from bbd_mpi.report.run import writing
from bbd_mpi.sweeps.design import Member

OTHER_CODE = (
    "the device was edited between subjects, and this one ran another version than the rest. "
    "Move its folder away to run it again."
)


def loaded_sources(source: str) -> Sources:
    """Return the files of a device as they were when this command read them."""
    sources = loading.load(source).sources
    assert sources is not None
    return sources


def check_same_code(subject: Path, ours: Sources) -> None:
    """Refuse a subject whose copy of the device differs. Resuming it would run that copy."""
    try:
        kept = read_sources(subject / COPY / FILE)
    except InputError as error:
        raise InputError(
            f"{subject} has no whole copy of its device, so it cannot be pooled with new "
            f"subjects. {error} Choose another --out."
        ) from None
    if not (name := first_difference(kept.version(), ours.version())):
        return
    if not (lacking := _lacking_packages(kept, ours)):
        raise InputError(
            f"{subject} was run when the device's code was different, in {name}, so it cannot be "
            "pooled with new subjects. Undo the edit, or choose another --out."
        )
    began = kept.path.stat().st_mtime
    for name in lacking:
        if (path := ours.path.parent / name).stat().st_mtime > began:
            raise InputError(
                f"{subject} keeps no copy of {name}, and {path} has been written since it ran. "
                f"If that is unchanged, copy {name.partition('/')[0]}/ into each subject's "
                f"{COPY}/. Otherwise choose another --out."
            )


def add_packages(subject: Path, ours: Sources) -> None:
    """Complete a copy that release 0.2 made, once `check_same_code` has passed it."""
    with contextlib.suppress(InputError):  # It has not begun.
        if lacking := _lacking_packages(read_sources(subject / COPY / FILE), ours):
            with writing(subject / COPY) as copy:
                write_files(copy, {name: ours.files[name] for name in lacking})


def _lacking_packages(kept: Sources, ours: Sources) -> list[str]:
    """Release 0.2 copied no subfolders. Return their files, if a copy differs in nothing else."""
    same = kept.version() <= ours.version() and all(
        kept.files.get(name) == (None if "/" in name else ours.files[name]) for name in ours.used
    )
    return sorted(name for name in ours.used if "/" in name) if same else []


def version_of(device: Path | Sources, members: Sequence[Member]) -> Hashable:
    """Return what is equal for two device files that give the same subjects. None if unreadable."""
    try:
        sources = read_sources(device) if isinstance(device, Path) else device
        # What the sweep itself sets does not depend on the file.
        overridden = dict.fromkeys(members[0].settings.changes, 0)
        values: list[object] = [sources.anatomy.resolve(overridden)]
    except InputError:
        return None
    if departures := sources.anatomy.departures:
        chosen = (member.settings for member in members)
        if any(one.as_printed or "printed" in one.changes.values() for one in chosen):
            values += [departure.printed for departure in departures.values()]
    return sources.version(), msgspec.json.encode(values, order="sorted")


def edit_since_loading(device_file: Path, members: Sequence[Member]) -> str:
    """Say how the files on the disk differ from those that the sweep began with, if they do."""
    ours = loaded_sources(members[0].settings.device)
    try:
        now = read_sources(device_file)
    except InputError as error:
        return f"it was not begun, as the device can no longer be read: {error}"
    if version_of(now, members) == version_of(ours, members):
        return ""
    name = first_difference(now.version(), ours.version()) or device_file.name
    return (
        f"it was not begun, as {name} was edited after the sweep began. Undo the edit, or choose "
        "another --out."
    )


def outliers(members: Sequence[Member], versions: Mapping[str, Hashable]) -> list[Member]:
    """Return those whose version, given by folder, is not the commonest. The earlier wins a tie."""
    known = [member for member in members if member.folder in versions]
    counts = Counter(versions[member.folder] for member in known)
    usual = max(counts, key=counts.__getitem__, default=None)
    return [member for member in known if versions[member.folder] != usual]

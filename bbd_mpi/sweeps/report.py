"""A sweep's `report.html`, made from the subjects that have finished so far."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bbd_mpi.errors import InputError
from bbd_mpi.files import write_atomically
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.paper import Paper, Subject
from bbd_mpi.parts.registry import is_trusted, trusted_device
from bbd_mpi.parts.sections import Section, Table
from bbd_mpi.parts.sources import COPY, FILE
from bbd_mpi.report.page import page
from bbd_mpi.report.run import writing
from bbd_mpi.storage.folder import REPORT, open_recording
from bbd_mpi.sweeps.comparison import comparisons, label
from bbd_mpi.sweeps.design import FIELDS, SweepSubject, paper_of
from bbd_mpi.sweeps.folder import Manifest, finished_summary, read_manifest, status_of
from bbd_mpi.sweeps.pooling import outliers, version_of
from bbd_mpi.sweeps.syntax import as_words

Summaries = Mapping[str, Mapping[str, Any]]


def write_sweep_report(folder: Path, device: Device | None = None) -> Path:
    """Write the sweep's page, and return its path.

    Sweep folders get shared, so the code of a user's device is run only if `device` is given.
    Without it, the page leaves out the findings of that device's paper.
    """
    manifest = read_manifest(folder)
    device = device or trusted_device(manifest.device)
    members = manifest.subjects
    summaries = {m.folder: found for m in members if (found := finished_summary(folder / m.folder))}
    missing = [member for member in members if member.folder not in summaries]
    copied = () if is_trusted(manifest.device) else summaries
    copies = {name: folder / name / COPY / FILE for name in copied}
    apart = outliers(members, {name: version_of(copy, members) for name, copy in copies.items()})
    for member in apart:
        del summaries[member.folder]
    scores = {name: summary["score"] for name, summary in summaries.items()}
    if device is None:
        title, meanings = _stored_about(manifest.device, [folder / name for name in summaries])
    else:
        title, meanings = device.title, device.meanings
    paper = paper_of(device) if device and manifest.paper else None
    content = page(
        title,
        f"A sweep of {len(members):,} subject{'s' * (len(members) > 1)}"
        f"{', to the design of the paper' * manifest.paper}. results.csv has a row for each.",
        [
            *(_beside_paper(paper, folder, members, summaries) if paper else ()),
            *comparisons(members, scores, meanings),
            *([_missing(missing)] if missing else ()),
            *([_apart(apart)] if apart else ()),
            _what_was_run(members),
        ],
        " ".join(_notices(manifest, device, len(missing), len(apart))),
    )
    with writing(folder / REPORT) as path:
        write_atomically(path, content)
    return path


def _stored_about(source: str, finished: Sequence[Path]) -> tuple[str, Mapping[str, str]]:
    """Return a title, and what each score means, as the first readable subject stored them."""
    for subject in finished:
        with contextlib.suppress(InputError, KeyError), open_recording(subject) as recording:
            return recording.profile["title"], recording.profile["meanings"]
    return source, {}


def _notices(manifest: Manifest, device: Device | None, missing: int, apart: int) -> Iterator[str]:
    members, first = manifest.subjects, manifest.subjects[0].settings
    if missing:
        yield (
            f"Only {len(members) - missing:,} of {len(members):,} subjects finished. The others "
            "are listed below, and count in no figure."
        )
    if apart:
        yield (
            f"The device was edited between subjects. Those that ran another version, {apart:,} "
            f"of {len(members):,}, are listed below, and count in no figure."
        )
    if manifest.paper and device is None:
        yield "The paper's findings need the device's code. To run it, give report --device FILE."
    elif manifest.paper and device is not None:
        if (first.train, first.test) != (device.train, device.test):
            yield "The stages are not of the paper's length."
        if first.changes or first.as_printed:
            yield "The parameters are not the device's defaults: see What was run."


def _beside_paper(
    paper: Paper, folder: Path, members: Sequence[SweepSubject], summaries: Summaries
) -> list[Section]:
    """Return the paper's findings and sections, once for each combination of varied values."""
    designs: dict[str, list[Subject]] = {}
    for member in members:
        if summary := summaries.get(member.folder):
            designs.setdefault(label("", member.varied), []).append(
                Subject(member.group, summary["settings"], summary["score"], folder / member.folder)
            )
    return [
        replace(section, title=f"{section.title} ({name})") if members[0].varied else section
        for name, subjects in designs.items()
        for section in paper.report(subjects)
    ]


def _missing(members: Sequence[SweepSubject]) -> Section:
    return Section(
        "Subjects that did not finish",
        "Run the sweep's command again to go on with them. Their output is under logs/.",
        Table(
            ("Subject", "Status", "Why"),
            [(member.folder, status_of(member, None), member.error) for member in members],
        ),
    )


def _apart(members: Sequence[SweepSubject]) -> Section:
    return Section(
        "Subjects that ran another version of the device",
        f"Each keeps its copy of the device in {COPY}/. To run one again, move its folder away.",
        Table(("Subject",), [(member.folder,) for member in members]),
    )


def _what_was_run(members: Sequence[SweepSubject]) -> Section:
    chosen = [
        {name: getattr(member.settings, name) for name in ("device", "seed", *FIELDS)}
        | member.settings.options
        | member.settings.changes
        for member in members
    ]
    rows = []
    for name in dict.fromkeys(name for settings in chosen for name in settings):
        values = ("default" if one.get(name) is None else as_words(one[name]) for one in chosen)
        rows.append((name, ", ".join(dict.fromkeys(values))))
    return Section("What was run", table=Table(("Setting", "Values"), rows))

"""Which of a sweep's subjects are complete, and the files that say so, however they are run."""

import contextlib
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from bbd_mpi.files import write_atomically
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.parts.sources import COPY, FILE
from bbd_mpi.report.run import writing
from bbd_mpi.storage.folder import REPORT, holds_run
from bbd_mpi.sweeps import folder as folders
from bbd_mpi.sweeps import pooling
from bbd_mpi.sweeps.design import Member
from bbd_mpi.sweeps.slurm.tasks import check_not_queued, write_tasks
from bbd_mpi.sweeps.table import as_csv


class SweepStatus:
    def __init__(self, folder: Path, manifest: folders.Manifest, *, pages: bool) -> None:
        """With `pages`, a subject is not complete until it has its own report."""
        self.folder, self.manifest, self.pages = folder, manifest, pages
        self._finished: dict[str, dict[str, Any]] = {}
        self._versions: dict[str, Hashable] = {}

    @property
    def summaries(self) -> dict[str, dict[str, Any]]:
        """Those of the subjects that have finished, by folder, less any that ran other code."""
        apart = {m.folder for m in pooling.outliers(self.manifest.subjects, self._versions)}
        return {name: summary for name, summary in self._finished.items() if name not in apart}

    def check(self) -> None:
        """Refuse a folder that this sweep must not write."""
        folders.check_usable(self.folder, self.manifest, pages=self.pages)
        check_not_queued(self.folder)

    @contextlib.contextmanager
    def claim(self) -> Iterator[BinaryIO]:
        """Become the only writer of a folder that has been checked."""
        with folders.claim(self.folder) as lock:
            self.check()  # It was open to others until now.
            if self.manifest.device not in NAMES:
                sources = pooling.loaded_sources(self.manifest.device)
                for member in self.manifest.subjects:
                    if holds_run(self.folder / member.folder):
                        pooling.add_packages(self.folder / member.folder, sources)
            yield lock

    def remaining(self) -> list[Member]:
        return [member for member in self.manifest.subjects if not self.is_complete(member)]

    def is_complete(self, member: Member) -> bool:
        """Note its summary. Resuming a subject that lacks only its page writes just that."""
        folder = self.folder / member.folder
        if summary := folders.finished_summary(folder):
            self._finished[member.folder] = summary
            if self.manifest.device not in NAMES:
                version = pooling.version_of(folder / COPY / FILE, self.manifest.subjects)
                self._versions[member.folder] = version
        return summary is not None and (not self.pages or (folder / REPORT).exists())

    def log_of(self, member: Member) -> Path:
        return self.folder / folders.LOGS / f"{member.folder}.log"

    def begin(self, remaining: Sequence[Member]) -> str:
        """Take the folder over from any earlier attempt, and return how things stand."""
        folder, members, notice = self.folder, self.manifest.subjects, ""
        if folders.holds_sweep(folder):
            earlier = {member.folder for member in folders.read_manifest(folder).subjects}
            if left := earlier - {member.folder for member in members}:
                notice = (
                    f"Earlier subjects that this command leaves out: {len(left)}. "
                    f"Their folders stay, but {folders.RESULTS} will not list them.\n"
                )
        self.save()
        write_tasks(folder, None)
        done = len(members) - len(remaining)
        return f"{notice}Subjects in {folder}: {len(members):,}, of which {done:,} already finished"

    def save(self) -> None:
        summaries = self.summaries
        for member in self.manifest.subjects:
            if member.folder in self._finished and member.folder not in summaries:
                member.error = pooling.OTHER_CODE
            elif member.error == pooling.OTHER_CODE:
                member.error = ""
        folders.write_manifest(self.folder, self.manifest)
        with writing(self.folder / folders.RESULTS) as path:
            write_atomically(path, as_csv(self.manifest.subjects, summaries))

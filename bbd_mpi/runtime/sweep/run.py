"""Run a sweep's subjects side by side, and keep `results.csv` up to date."""

import json
import time
from collections import deque
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from bbd_mpi.files import write_atomically
from bbd_mpi.runtime.folder import PROGRESS
from bbd_mpi.runtime.report import REPORT, writing
from bbd_mpi.runtime.signals import StopRequest
from bbd_mpi.runtime.sweep import folder as folders
from bbd_mpi.runtime.sweep.children import Child, arguments_for, stop_all
from bbd_mpi.runtime.sweep.design import Member
from bbd_mpi.runtime.sweep.table import as_csv

_POLL_SECONDS = 0.1


class Display(Protocol):
    def say(self, message: str) -> None: ...

    def show(self, done: int, total: int, cycles: list[int]) -> None:
        """`cycles` tells how far each running subject has come."""


class Sweep:
    """One attempt at a sweep. Bad input raises InputError, before anything is written."""

    def __init__(
        self, folder: Path, manifest: folders.Manifest, display: Display, *, pages: bool
    ) -> None:
        """With `pages`, each subject also writes its own report."""
        self._folder, self._manifest, self._display, self._pages = folder, manifest, display, pages
        self._running: dict[Child, Member] = {}
        self._done = 0
        self.summaries: dict[str, dict[str, Any]] = {}
        """Of the subjects that have finished, by folder."""

    def run(self, jobs: int) -> int:
        """Run what is left, and return the signal that stopped it early, or 0."""
        folders.check_usable(self._folder, self._manifest)
        with folders.claim(self._folder) as lock:
            folders.check_usable(self._folder, self._manifest)  # It was open to others until now.
            stop = StopRequest()
            waiting = self._take_stock(jobs)
            try:
                while (waiting or self._running) and not stop.signal:
                    while waiting and len(self._running) < jobs:
                        self._start(waiting.popleft(), lock)
                    time.sleep(_POLL_SECONDS)
                    self._reap(stop)
                    self._show()
                if self._running:
                    self._display.say("Stopping: the running subjects are saving their state")
            finally:
                stop_all(self._running)
            self._reap(stop)
        return stop.signal

    def _take_stock(self, jobs: int) -> deque[Member]:
        folder, members = self._folder, self._manifest.subjects
        if folders.holds_sweep(folder):
            earlier = {member.folder for member in folders.read_manifest(folder).subjects}
            if left := earlier - {member.folder for member in members}:
                self._display.say(
                    f"Earlier subjects that this command leaves out: {len(left)}. "
                    f"Their folders stay, but {folders.RESULTS} will not list them."
                )
        waiting = deque(member for member in members if not self._is_complete(member))
        self._done = len(members) - len(waiting)
        self._save()
        self._display.say(
            f"Subjects in {folder}: {len(members):,}, of which {self._done:,} already finished"
            + (f". Running {min(jobs, len(waiting))} at a time" if waiting else "")
        )
        return waiting

    def _is_complete(self, member: Member) -> bool:
        """Note its summary. Resuming a subject that lacks only its page writes just that."""
        folder = self._folder / member.folder
        if summary := folders.finished_summary(folder):
            self.summaries[member.folder] = summary
        return summary is not None and (not self._pages or (folder / REPORT).exists())

    def _start(self, member: Member, lock: BinaryIO) -> None:
        arguments = arguments_for(member.settings, self._folder / member.folder)
        arguments += [] if self._pages else ["--no-report"]
        log = self._folder / folders.LOGS / f"{member.folder}.log"
        self._running[Child(arguments, log, lock)] = member

    def _reap(self, stop: StopRequest) -> None:
        for child in [child for child in self._running if child.process.poll() is not None]:
            member = self._running.pop(child)
            if self._is_complete(member) or not stop.signal:
                member.error = "" if stop.signal else child.failure()
                self._done += 1
                outcome = f"failed: {member.error}" if member.error else "finished"
                total = len(self._manifest.subjects)
                self._display.say(f"[{self._done}/{total}] {member.folder} {outcome}")
            self._save()

    def _show(self) -> None:
        cycles = [_cycle_of(self._folder / member.folder) for member in self._running.values()]
        self._display.show(self._done, len(self._manifest.subjects), cycles)

    def _save(self) -> None:
        folders.write_manifest(self._folder, self._manifest)
        with writing(self._folder / folders.RESULTS) as path:
            write_atomically(path, as_csv(self._manifest.subjects, self.summaries))


def _cycle_of(folder: Path) -> int:
    try:
        return int(json.loads((folder / PROGRESS).read_bytes())["cycle"])
    except (OSError, ValueError, LookupError, TypeError):
        return 0

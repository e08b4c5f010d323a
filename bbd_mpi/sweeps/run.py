"""Run a sweep's subjects side by side, here or on all ranks, and keep `results.csv` up to date."""

import contextlib
import json
import os
import signal
import time
from collections import deque
from concurrent.futures import Future
from pathlib import Path
from typing import BinaryIO, Protocol

import msgspec

from bbd_mpi.mpi.pool import Pool, open_pool
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.signals import StopRequest
from bbd_mpi.storage.folder import PROGRESS, holds_run
from bbd_mpi.sweeps.design import Member, words_for
from bbd_mpi.sweeps.folder import wait_until_free
from bbd_mpi.sweeps.mpi_pool import check_shared, run_subject
from bbd_mpi.sweeps.pooling import edit_since_loading
from bbd_mpi.sweeps.status import SweepStatus
from bbd_mpi.sweeps.subprocesses import POLL_SECONDS, SAVING_SECONDS, Child

_SHOW_SECONDS = 0.5


class SweepDisplay(Protocol):
    def say(self, message: str) -> None: ...

    def show(self, done: int, total: int, cycles: list[int]) -> None:
        """`cycles` tells how far each running subject has come."""


class SweepRunner:
    """One attempt at a sweep. Bad input raises InputError, before anything is written."""

    def __init__(self, ledger: SweepStatus, display: SweepDisplay) -> None:
        self._ledger, self._display = ledger, display
        self._running: dict[Child | Future[tuple[str, int]], Member] = {}
        self._pool: Pool | None = None
        self._done = 0
        self._next_show = 0.0
        self._device_file = _relative(ledger.manifest.device)
        self.losses: list[str] = []
        """Why each rank that has been given up was."""

    def run(self, ranks: Ranks, jobs: int) -> int:
        """Run what is left, `jobs` at a time, and return the signal that stopped it early, or 0."""
        ledger, device = self._ledger, self._ledger.manifest.device
        ledger.check()
        with contextlib.ExitStack() as stack:
            self._stop = StopRequest()
            if ranks.size > 1:
                self._pool = stack.enter_context(open_pool(ranks, self._stop))
                self.losses = self._pool.losses
                check_shared(self._pool, ledger.folder, None if device in NAMES else Path(device))
            lock = stack.enter_context(ledger.claim())
            try:
                self._work(min(jobs, ranks.size) if self._pool else jobs, lock)
                stopped_by = self._stop.signal
                if self._running:
                    self._display.say("Stopping: the running subjects are saving their state")
            finally:
                self._stop_all()
            self._reap()
            ledger.save()
        return stopped_by

    def _work(self, jobs: int, lock: BinaryIO) -> None:
        waiting = deque(self._ledger.remaining())
        self._done = len(self._ledger.manifest.subjects) - len(waiting)
        pace = f". Running {min(jobs, len(waiting))} at a time{', one a rank' * bool(self._pool)}"
        self._display.say(self._ledger.begin(waiting) + pace * bool(waiting))
        while (waiting or self._running) and not (self._stop.signal or self.losses):
            while waiting and len(self._running) < jobs:
                self._start(waiting.popleft(), lock)
            time.sleep(POLL_SECONDS)
            self._reap()
            self._show()

    def _start(self, member: Member, lock: BinaryIO) -> None:
        # Rank 0 has little else to do, so it runs a subject too.
        busy = any(isinstance(attempt, Child) for attempt in self._running)
        pool = self._pool if busy else None
        # A child here shares the working directory, so a relative path outlasts a renaming of it.
        folder = self._ledger.folder / member.folder
        place = str(folder.absolute()) if pool else os.path.join(os.curdir, folder)  # noqa: PTH118
        if holds_run(folder):
            wait_until_free(folder)
            arguments = ["resume", place]
        elif self._device_file is None:
            arguments = [*words_for(member.settings), f"--out={place}"]
        elif edit := edit_since_loading(self._device_file, self._ledger.manifest.subjects):
            self._note(member, edit)
            return
        else:
            device = str(self._device_file.absolute())
            settings = msgspec.structs.replace(member.settings, device=device)
            arguments = [*words_for(settings), f"--out={place}"]
        arguments += [] if self._ledger.pages else ["--no-report"]
        log = self._ledger.log_of(member)
        if pool:
            self._running[pool.submit(run_subject, arguments, log.absolute())] = member
        else:
            self._running[Child(arguments, log, lock)] = member

    def _reap(self) -> None:
        ledger, stop = self._ledger, self._stop
        for attempt in [attempt for attempt in self._running if attempt.done()]:
            member = self._running.pop(attempt)
            if isinstance(attempt, Child):
                failure = attempt.result()
            else:
                failure, noted = attempt.result()
                stop.signal = stop.signal or noted
                _look_afresh(ledger.folder, ledger.folder / member.folder)
            if ledger.is_complete(member):
                self._note(member, "" if stop.signal else failure)
            elif not stop.signal:
                self._note(member, failure or "it ended well, but rank 0 does not see its files.")
            ledger.save()

    def _note(self, member: Member, error: str) -> None:
        member.error = error
        self._done += 1
        outcome = f"failed: {error}" if error else "finished"
        total = len(self._ledger.manifest.subjects)
        self._display.say(f"[{self._done}/{total}] {member.folder} {outcome}")

    def _stop_all(self) -> None:
        """Ask each subject to checkpoint and stop, and wait for all but those of lost ranks."""
        if not self._running:
            return
        self._stop.signal = self._stop.signal or signal.SIGTERM  # The pool passes it on.
        children = [attempt for attempt in self._running if isinstance(attempt, Child)]
        futures = [attempt for attempt in self._running if not isinstance(attempt, Child)]
        for child in children:
            child.stop()
        deadline = time.monotonic() + 2 * SAVING_SECONDS
        while time.monotonic() < deadline and (
            sum(not child.done() for child in children) > 0
            or sum(not future.done() for future in futures) > len(self.losses)
        ):
            time.sleep(POLL_SECONDS)

    def _show(self) -> None:
        if time.monotonic() < self._next_show:
            return
        self._next_show = time.monotonic() + _SHOW_SECONDS
        folder, members = self._ledger.folder, self._ledger.manifest.subjects
        cycles = [_cycle_of(folder / member.folder) for member in self._running.values()]
        self._display.show(self._done, len(members), cycles)


def _relative(source: str) -> Path | None:
    """Return the path of a user's device file, from the working directory if it lies within."""
    if source in NAMES:
        return None
    with contextlib.suppress(ValueError, OSError):
        return Path(source).relative_to(Path.cwd())
    return Path(source)


def _look_afresh(*folders: Path) -> None:
    """Opening a folder makes NFS forget that it lacked a file which another host has now made."""
    for folder in folders:
        with contextlib.suppress(OSError):
            os.scandir(folder).close()


def _cycle_of(folder: Path) -> int:
    try:
        return int(json.loads((folder / PROGRESS).read_bytes())["cycle"])
    except (OSError, ValueError, LookupError, TypeError):
        return 0

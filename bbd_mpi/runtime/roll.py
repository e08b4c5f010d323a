"""Rank 0's roll call: every wait for workers, and whom to blame when it lasts."""

import time
from collections.abc import Callable
from typing import Any

from bbd_mpi import bundle
from bbd_mpi.errors import RunError
from bbd_mpi.parallel.mail import Mail, Sending
from bbd_mpi.parallel.ranks import NOTICE, Ranks
from bbd_mpi.parallel.waiting import SETUP_SECONDS, wait_until


class Roll:
    """Every wait raises a RunError if a worker fails, or is silent for too long."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks, self._workers = ranks, range(1, ranks.size)
        self._heard: dict[int, float] = {}
        self.areas: dict[int, list[str]] = {}
        """By rank, to name it by."""
        self.blamed = 0
        """The rank that the last long wait was for."""
        self.set_pace()

    def set_pace(
        self,
        patience: float = SETUP_SECONDS,
        sleep: Callable[[float], None] = time.sleep,
        *,
        spin: bool = False,
    ) -> None:
        self._patience, self._sleep, self._spin = patience, sleep, spin

    def write(self, order: str, details: Any = None, arrays: Any = None) -> None:
        """Send all workers the same letter."""
        if self._workers:
            self._ranks.in_step = False
            letter = bundle.encode((order, details), arrays)
            self.wait_for_sends([Sending(self._ranks, letter, worker) for worker in self._workers])

    def answers(self) -> list[Any]:
        """Return what each worker's next letter says."""
        mail = Mail(self._ranks, self._workers)
        self.wait(mail.complete, lambda: mail.missing)
        return [bundle.decode(mail.letters[worker])[0] for worker in self._workers]

    def wait_for_sends(self, sent: list[Any]) -> None:
        """A long message may move only while its sender polls, so rank 0's own work must wait."""
        finished = self._ranks.finished
        if not finished(sent):
            self.wait(
                lambda: finished(sent),
                lambda: [worker for worker in self._workers if not finished([sent[worker - 1]])],
            )

    def wait(self, done: Callable[[], bool], missing: Callable[[], list[int]]) -> None:
        """Of the `missing` workers, those that send notices are only waiting for another."""

        def look(waited: float) -> None:
            self._take_notices()
            late = missing() or list(self._workers)
            lately = time.monotonic() - max(waited / 2, 0.15)
            silent = [worker for worker in late if self._heard.get(worker, 0) < lately] or late
            self.blamed = silent[0]
            if waited > self._patience:
                names = " and ".join(self._named(worker) for worker in silent)
                raise RunError(f"{names} did not answer for {waited:.1f} s, so the job ends.")

        wait_until(done, look, spin=self._spin, sleep=self._sleep)

    def _take_notices(self) -> None:
        for worker in self._workers:
            while notice := self._ranks.accept(worker, NOTICE):
                self._heard[worker] = time.monotonic()
                buffer, request = notice
                self._ranks.finished([request])  # A notice is short, so it has come whole.
                if buffer:
                    cause = buffer.decode(errors="replace")
                    raise RunError(f"{self._named(worker)} failed: {cause}")

    def _named(self, worker: int) -> str:
        hosts = [member.host for member in self._ranks.members]
        where = f" on {hosts[worker]}" if len(set(hosts)) > 1 else ""
        return f"rank {worker} ({', '.join(self.areas.get(worker, ['no areas']))}){where}"

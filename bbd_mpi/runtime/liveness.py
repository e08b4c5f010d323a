"""Rank 0's waits for the workers, and finding the one to blame when a wait goes on too long."""

import time
from collections.abc import Callable
from typing import Any

from bbd_mpi.errors import RunError
from bbd_mpi.mpi.ranks import HEARTBEAT, Ranks
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until


class Liveness:
    """Waits for workers, and raises a RunError that names one which has failed or is silent.

    Over MPI, one stalled worker holds up the others, so all may be late at once. A worker that is
    only waiting sends heartbeats. The one to blame is therefore late and sends none.
    """

    def __init__(self, ranks: Ranks) -> None:
        self._ranks, self._workers = ranks, range(1, ranks.size)
        self._last_heartbeat: dict[int, float] = {}
        self.areas: dict[int, list[str]] = {}
        """The areas that each rank computes, for messages to the user."""
        self.suspect = 0
        """The one worker that held up the last long wait, or 0."""
        self.configure()

    def configure(self, timeout: float = SETUP_SECONDS, spin: bool = False) -> None:
        """Set the time limit, and how to wait: see `wait_until`. The defaults are for set-up."""
        self._timeout, self._spin = timeout, spin

    def wait(self, done: Callable[[], bool], missing: Callable[[], list[int]]) -> None:
        """Wait until `done`. `missing` lists the workers that are still being waited for."""
        wait_until(done, lambda waited: self.check(waited, missing()), spin=self._spin)

    def check(self, waited: float, late: list[int]) -> None:
        """Call this now and then in a long wait for these workers."""
        self.receive_heartbeats()
        late, lately = late or list(self._workers), time.monotonic() - max(waited / 2, 0.15)
        silent = [w for w in late if self._last_heartbeat.get(w, 0) < lately] or late
        self.suspect = silent[0] if len(silent) == 1 else 0
        if waited > self._timeout:
            names = " and ".join(self._describe(worker) for worker in silent)
            raise RunError(f"{names} did not answer for {waited:.1f} s, so the job ends.")

    def wait_for_sends(self, sent: list[Any]) -> None:
        """Wait until a message to each worker has gone."""
        finished = self._ranks.finished
        self.wait(
            lambda: finished(sent),
            lambda: [worker for worker in self._workers if not finished([sent[worker - 1]])],
        )

    def receive_heartbeats(self) -> None:
        """Note which workers are alive. A heartbeat with text in it reports a failure."""
        for worker in self._workers:
            while heartbeat := self._ranks.accept(worker, HEARTBEAT):
                self._last_heartbeat[worker] = time.monotonic()
                failure, request = heartbeat
                self._ranks.finished([request])  # It is so short that one poll completes it.
                if failure:
                    cause = failure.decode(errors="replace")
                    raise RunError(f"{self._describe(worker)} failed: {cause}")

    def _describe(self, worker: int) -> str:
        hosts = [member.host for member in self._ranks.rank_infos]
        where = f" on {hosts[worker]}" if len(set(hosts)) > 1 else ""
        return f"rank {worker} ({', '.join(self.areas.get(worker, ['no areas']))}){where}"

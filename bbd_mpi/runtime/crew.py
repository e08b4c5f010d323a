"""The whole brain as rank 0 sees it: its own share, and the workers that hold the rest."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgspec

from bbd_mpi import bundle
from bbd_mpi.arrays import Array
from bbd_mpi.errors import RunError
from bbd_mpi.parallel.mail import Mail
from bbd_mpi.parallel.ranks import DONE, LETTER, NOTICE, TICK, Ranks
from bbd_mpi.parallel.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.runtime.exports import Exports
from bbd_mpi.runtime.messages import EXPORT, STOP, Done, Job, Tick
from bbd_mpi.runtime.share import Share, peak_rss_mb


class Finish(NamedTuple):
    """How the workers ended a cycle."""

    computes: tuple[float, ...] = ()
    """How long each computed for, in seconds."""
    last: int = 0
    """The rank that kept the others waiting."""
    signal: int = 0
    """A stopping signal that any has had."""


class Crew:
    """Builds the brain on all ranks. Every wait raises a RunError if a rank fails or is silent."""

    def __init__(self, ranks: Ranks, job: Job) -> None:
        self._ranks, self._job = ranks, job
        self.size = ranks.size
        self._workers = range(1, ranks.size)
        self._patience, self._spin = SETUP_SECONDS, False
        self._sent: list[Any] = []
        self._heard: dict[int, float] = {}
        self._blamed = 0
        self._write("build", msgspec.to_builtins(job))
        self.share = Share(job, 0, ranks.size)
        self.state = self.share.brain.state
        self._ticks = [self.share.tick_channel(worker) for worker in self._workers]
        self._dones = [self.share.done_channel(worker) for worker in self._workers]
        self.peak_rss_mb: list[float] = []
        self.synapses = 0
        self.checksums: dict[str, int] = {}
        for wiring in (self.share.wiring(), *(facts for facts, _ in self._answers())):
            for name, (count, checksum) in wiring.items():
                self.synapses += count
                self.checksums[name] = (self.checksums.get(name, 0) + checksum) % 2**64
        ranks.in_step = True

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self._write("restore", None, arrays)
        self.share.brain.restore(arrays)
        self._answers()
        self._ranks.in_step = True

    def export(self) -> Exports:
        """Return all that changes in the brain, while the workers are out of their loop."""
        self._write("export")
        return self._collect_at_rest()

    def start(self) -> None:
        """Put the workers into their loop. `stop` takes them out."""
        self._write("run")
        self._answers()
        self._patience, self._spin = self._job.patience, not self._job.paced

    def begin(self, tick: Tick) -> None:
        """Start a cycle on the workers."""
        ranks, self._tick = self._ranks, tick
        pairs = zip(self._workers, self._ticks, strict=True)
        self._sent = [ranks.send(channel.write(tick), worker, TICK) for worker, channel in pairs]

    def finish(self) -> Finish:
        """Wait for the workers, and take in their units."""
        if not self._workers:
            return Finish()
        ranks, self._blamed = self._ranks, 0
        pairs = zip(self._workers, self._dones, strict=True)
        requests = [ranks.receive(channel.words, worker, DONE) for worker, channel in pairs]
        missing, latest = set(self._workers), [0]

        def all_done() -> bool:
            if arrived := ranks.newly_finished(requests):
                latest[:] = arrived
                missing.difference_update(index + 1 for index in arrived)
            return not missing and ranks.finished(self._sent)

        self._wait(all_done, lambda: sorted(missing))
        dones = [Done(*channel.read(self._tick.gather)) for channel in self._dones]
        return Finish(
            tuple(done.compute_us / 1e6 for done in dones),
            self._blamed or 1 + max(latest, key=lambda index: dones[index].compute_us),
            max(done.signal for done in dones),
        )

    def collect(self) -> Exports:
        """Return all that changes in the brain, after a tick that asked for it."""
        return Exports(self.share.brain.export(), self._letters())

    def stop(self) -> Exports:
        """End the workers' loop, and return all that changes in the brain."""
        self.begin(Tick(flags=STOP | EXPORT))
        return self._collect_at_rest()

    def _collect_at_rest(self) -> Exports:
        exports = self.collect()
        self._ranks.in_step = True
        self.peak_rss_mb = [peak_rss_mb(), *exports.worker_memory]
        return exports

    def _write(self, order: str, details: Any = None, arrays: Any = None) -> None:
        if self._workers:
            self._ranks.in_step = False
            letter = bundle.encode((order, details), arrays)
            self._sent = [self._ranks.send(letter, worker, LETTER) for worker in self._workers]

    def _answers(self) -> list[tuple[Any, dict[str, Array]]]:
        return [bundle.decode(letter) for letter in self._letters()]

    def _letters(self) -> list[bytes]:
        mail = Mail(self._ranks, self._workers)
        self._wait(
            lambda: mail.complete() and self._ranks.finished(self._sent), lambda: mail.missing
        )
        return [mail.letters[worker] for worker in self._workers]

    def _wait(self, done: Callable[[], bool], missing: Callable[[], list[int]]) -> None:
        def look(waited: float) -> None:
            self._take_notices()
            late = missing() or list(self._workers)
            lately = time.monotonic() - max(waited / 2, 0.15)
            silent = [worker for worker in late if self._heard.get(worker, 0) < lately] or late
            self._blamed = silent[0]
            if waited > self._patience:
                names = " and ".join(self._named(worker) for worker in silent)
                raise RunError(f"{names} did not answer for {waited:.1f} s, so the job ends.")

        wait_until(done, look, spin=self._spin)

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
        areas = [band.area.name for band in self.share.bands if band.rank == worker]
        return f"rank {worker} ({', '.join(areas) or 'no areas'})"

"""The whole brain as rank 0 sees it: its own share, and the workers that hold the rest."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgspec

from bbd_mpi import bundle
from bbd_mpi.arrays import Array
from bbd_mpi.errors import RunError
from bbd_mpi.model.build import build_model
from bbd_mpi.parallel.bell import Bell, Ropes
from bbd_mpi.parallel.machine import Machine, crowded, peak_rss_mb, this_machine
from bbd_mpi.parallel.mail import Mail
from bbd_mpi.parallel.ranks import LETTER, NOTICE, Ranks
from bbd_mpi.parallel.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.runtime.capacity import check_machines, expected_memory
from bbd_mpi.runtime.exports import Exports
from bbd_mpi.runtime.messages import EXPORT, STOP, Job, Start, Tick
from bbd_mpi.runtime.share import Share


class Finish(NamedTuple):
    """How the workers ended a cycle."""

    computes: tuple[float, ...] = ()
    """How long each worked for, in seconds."""
    last: int = 0
    """The rank that kept the others waiting."""
    signal: int = 0
    """A stopping signal that any has had."""


ALONE = Finish()


class Crew:
    """Builds the brain on all ranks, unless a host is too small for it: that is an InputError.

    Every wait raises a RunError if a rank fails or is silent.
    """

    def __init__(self, ranks: Ranks, job: Job) -> None:
        self._ranks, self._job = ranks, job
        self.size = ranks.size
        self._workers = range(1, ranks.size)
        self._patience, self._spin = SETUP_SECONDS, False
        self._sleep: Callable[[float], None] = time.sleep
        self._sent: list[Any] = []
        self._heard: dict[int, float] = {}
        self._areas: dict[int, list[str]] = {}
        self._blamed = 0
        if self._workers:
            self._survey()
        self._write("build", msgspec.to_builtins(job))
        self.share = Share(job, 0, ranks.size)
        self.state = self.share.brain.state
        for band in self.share.bands:
            self._areas.setdefault(band.rank, []).append(band.area.name)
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

    def start(self, patience: float | None = None) -> None:
        """Put the workers into their loop. `stop` takes them out.

        `patience` is rank 0's own, if it is not to be the job's.
        """
        if not self._workers:
            return
        self._bell, self._ropes = Bell(), Ropes(self._sleepers)
        self._write("run", msgspec.to_builtins(Start(self._bell.address, self._spins)))
        self._inbox, self._outbox = self.share.boxes(self._ranks)
        self._inbox.open()
        self._inbox.expect()
        self._tick = Tick()
        self.finish()
        self._patience, self._spin = patience or self._job.patience, self._spins[0]
        self._sleep = self._bell.sleep

    def begin(self, tick: Tick) -> None:
        """Start a cycle on the workers."""
        if self._workers:
            self._inbox.expect()
            self._send(tick)

    def finish(self) -> Finish:
        """Wait for the workers, and take in their units."""
        if not self._workers:
            return ALONE
        ranks, inbox = self._ranks, self._inbox
        missing, latest = set(range(self.size - 1)), [0]

        def all_done() -> bool:
            if arrived := ranks.newly_finished(inbox.requests):
                latest[:] = arrived
                missing.difference_update(arrived)
            return not missing

        self._wait(all_done, lambda: [position + 1 for position in sorted(missing)])
        inbox.unpack(self._tick.gather)
        microseconds, signals, *_ = zip(*map(inbox.header, range(self.size - 1)), strict=True)
        last = self._blamed or 1 + max(latest, key=microseconds.__getitem__)
        return Finish(tuple([us / 1e6 for us in microseconds]), last, max(signals))

    def collect(self) -> Exports:
        """Return all that changes in the brain, after a tick that asked for it."""
        return Exports(self.share.brain.export(), self._letters())

    def stop(self) -> Exports:
        """End the workers' loop, and return all that changes in the brain."""
        if self._workers:
            self._send(Tick(flags=STOP | EXPORT))
        exports = self._collect_at_rest()
        if self._workers:
            self._patience, self._spin, self._sleep = SETUP_SECONDS, False, time.sleep
            for part in (self._inbox, self._bell, self._ropes):
                part.close()
        return exports

    def _survey(self) -> None:
        """Learn what every rank runs on: whether the brain fits, and how each had best wait."""
        job = self._job
        self._write("survey")
        answers = [msgspec.convert(facts, tuple[Machine, str]) for facts, _ in self._answers()]
        self._ranks.in_step = True
        machines = [this_machine(), *(machine for machine, _ in answers)]
        model = build_model(job.parameters, job.scale)
        check_machines(model, list(expected_memory(model, self.size, job.pins)), machines)
        self._spins = [not (job.paced or full) for full in crowded(machines)]
        bells = zip((bell for _, bell in answers), self._spins[1:], strict=True)
        self._sleepers = [bell for bell, spins in bells if not spins]

    def _send(self, tick: Tick) -> None:
        self._tick, self._blamed = tick, 0
        self._outbox.pack(tick)
        self._sent = self._outbox.send()
        self._ropes.ring()
        self._wait_for_sends()

    def _wait_for_sends(self) -> None:
        """A long message may move only while its sender polls, so rank 0's own work must wait."""
        finished, sent = self._ranks.finished, self._sent
        if not finished(sent):
            self._wait(
                lambda: finished(sent),
                lambda: [worker for worker in self._workers if not finished([sent[worker - 1]])],
            )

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
            self._wait_for_sends()

    def _answers(self) -> list[tuple[Any, dict[str, Array]]]:
        return [bundle.decode(letter) for letter in self._letters()]

    def _letters(self) -> list[bytes]:
        mail = Mail(self._ranks, self._workers)
        self._wait(mail.complete, lambda: mail.missing)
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
        return f"rank {worker} ({', '.join(self._areas.get(worker, ['no areas']))})"

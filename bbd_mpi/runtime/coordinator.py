"""The whole brain as rank 0 sees it: its own share, and the workers that hold the rest."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import msgspec

from bbd_mpi import npz
from bbd_mpi.arrays import Array
from bbd_mpi.distributed.gather import make_room
from bbd_mpi.distributed.halo import EXPORT, STOP, Tick
from bbd_mpi.distributed.local_brain import BrainSpec, LocalBrain
from bbd_mpi.distributed.memory import check_machines, expected_memory
from bbd_mpi.errors import RunError
from bbd_mpi.model.build import build_model
from bbd_mpi.mpi.machine import Machine, crowded, peak_rss_mb, this_machine
from bbd_mpi.mpi.ranks import ARRAY, BULK_POLLS, NOTICE, Ranks, Receiving, Sending
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.mpi.wakeup import Waker, WakeupSocket
from bbd_mpi.runtime.worker import WaitPolicy

# JOINED: Rank 0's roll call: every wait for workers, and whom to blame when it lasts.


class Liveness:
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
            letter = npz.encode((order, details), arrays)
            self.wait_for_sends([Sending(self._ranks, letter, worker) for worker in self._workers])

    def answers(self) -> list[Any]:
        """Return what each worker's next letter says."""
        mail = Receiving(self._ranks, self._workers)
        self.wait(mail.complete, lambda: mail.missing)
        return [npz.decode(mail.letters[worker])[0] for worker in self._workers]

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


class WorkerReports(NamedTuple):
    """How the workers ended a cycle."""

    computes: tuple[float, ...] = ()
    """How long each worked for, in seconds."""
    last: int = 0
    """The rank that kept the others waiting."""
    signal: int = 0
    """A stopping signal that any has had."""


ALONE = WorkerReports()


class Coordinator:
    """Builds the brain on all ranks, unless a host is too small for it: that is an InputError.

    Every wait raises a RunError if a rank fails or is silent.
    """

    def __init__(self, ranks: Ranks, job: BrainSpec) -> None:
        self._ranks, self._job = ranks, job
        self.size = ranks.size
        self._workers = range(1, ranks.size)
        self._roll = Liveness(ranks)
        if self._workers:
            self._survey()
        self._roll.write("build", msgspec.to_builtins(job))
        self.share = LocalBrain(job, 0, ranks.size)
        self.state = self.share.brain.state
        for band in self.share.bands:
            self._roll.areas.setdefault(band.rank, []).append(band.area.name)
        self.peak_rss_mb: list[float] = []
        self.synapses = 0
        self.checksums: dict[str, int] = {}
        for wiring in (self.share.wiring(), *self._roll.answers()):
            for name, (count, checksum) in wiring.items():
                self.synapses += count
                self.checksums[name] = (self.checksums.get(name, 0) + checksum) % 2**64
        ranks.in_step = True

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self._roll.write("restore", None, arrays)
        self.share.brain.restore(arrays)
        self._roll.answers()
        self._ranks.in_step = True

    def export(self) -> dict[str, Array]:
        """Return all that changes in the brain, while the workers are out of their loop."""
        self._roll.write("export")
        return self._collect_at_rest()

    def start(self, patience: float | None = None) -> None:
        """Put the workers into their loop. `stop` takes them out.

        `patience` is rank 0's own, if it is not to be the job's.
        """
        if not self._workers:
            return
        self._bell, self._ropes = WakeupSocket(), Waker(self._sleepers)
        self._roll.write("run", msgspec.to_builtins(WaitPolicy(self._bell.address, self._spins)))
        self._inbox, self._outbox = self.share.boxes(self._ranks)
        self._inbox.open()
        self._inbox.expect()
        self._tick = Tick()
        self.finish()
        self._roll.set_pace(patience or self._job.patience, self._bell.sleep, spin=self._spins[0])

    def begin(self, tick: Tick) -> None:
        """Start a cycle on the workers."""
        if self._workers:
            self._inbox.expect()
            self._send(tick)

    def finish(self) -> WorkerReports:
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

        self._roll.wait(all_done, lambda: [position + 1 for position in sorted(missing)])
        inbox.unpack(self._tick.gather)
        microseconds, signals, *_ = zip(*map(inbox.header, range(self.size - 1)), strict=True)
        last = self._roll.blamed or 1 + max(latest, key=microseconds.__getitem__)
        return WorkerReports(tuple([us / 1e6 for us in microseconds]), last, max(signals))

    def collect(self, spent: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return all that changes in the brain, after a tick that asked for it.

        It overwrites an earlier result that is given as `spent`.
        """
        ranks, own = self._ranks, self.share.brain.export(spent)
        answers = self._roll.answers()
        self._worker_memory = [memory for memory, _ in answers]
        whole, places = make_room(own, [entries for _, entries in answers], spent or {})
        coming = [
            [ranks.receive(place, worker, ARRAY) for place in theirs]
            for worker, theirs in zip(self._workers, places, strict=True)
        ]
        requests = [request for theirs in coming for request in theirs]
        self._roll.wait(
            lambda: ranks.finished(requests, BULK_POLLS),
            lambda: [worker for worker in self._workers if not ranks.finished(coming[worker - 1])],
        )
        return whole

    def stop(self) -> dict[str, Array]:
        """End the workers' loop, and return all that changes in the brain."""
        if self._workers:
            self._send(Tick(flags=STOP | EXPORT))
        exports = self._collect_at_rest()
        if self._workers:
            self._roll.set_pace()
            for part in (self._inbox, self._bell, self._ropes):
                part.close()
        return exports

    def _survey(self) -> None:
        """Learn what every rank runs on: whether the brain fits, and how each had best wait."""
        job = self._job
        self._roll.write("survey")
        answers = [msgspec.convert(facts, tuple[Machine, str]) for facts in self._roll.answers()]
        self._ranks.in_step = True
        machines = [this_machine(), *(machine for machine, _ in answers)]
        model = build_model(job.parameters, job.scale)
        check_machines(model, list(expected_memory(model, self.size, job.pins)), machines)
        self._spins = [not (job.paced or full) for full in crowded(machines)]
        bells = zip((bell for _, bell in answers), self._spins[1:], strict=True)
        self._sleepers = [bell for bell, spins in bells if not spins]

    def _send(self, tick: Tick) -> None:
        self._tick, self._roll.blamed = tick, 0
        self._outbox.pack(tick)
        sent = self._outbox.send()
        self._ropes.ring()
        self._roll.wait_for_sends(sent)

    def _collect_at_rest(self) -> dict[str, Array]:
        exports = self.collect()
        self._ranks.in_step = True
        self.peak_rss_mb = [peak_rss_mb(), *self._worker_memory]
        return exports

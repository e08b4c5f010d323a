"""Rank 0's side of a distributed brain. It tells the workers what to do, and waits for them.

Outside the loop, it sends every worker the same control message, such as "build" or "restore", and
each answers. Inside the loop, it broadcasts a tick with the input areas, and each sends back the
activity that rank 0 needs. `worker.py` is the other side of both. With one rank there are no
workers, and the same code runs.
"""

import operator
import os
from collections.abc import Collection, Mapping, Sequence
from time import monotonic
from typing import Any, NamedTuple

import msgspec

from bbd_mpi import npz
from bbd_mpi.arrays import Array
from bbd_mpi.distributed.collectives import CollectiveHub
from bbd_mpi.distributed.gather import allocate_whole, listing
from bbd_mpi.distributed.halo import EXPORT, PIXELS, SNAPSHOT, STOP, WEIGH, Hub, Tick
from bbd_mpi.distributed.local_brain import BrainSpec, LocalBrain, rows_for
from bbd_mpi.distributed.memory import check_machines, expected_memory
from bbd_mpi.distributed.partition import partition
from bbd_mpi.distributed.shared_memory import SharedHub, shared_bytes
from bbd_mpi.distributed.weight_watch import WeightPass, WeightWatch
from bbd_mpi.engine import divergence
from bbd_mpi.engine.overrides import Clamps
from bbd_mpi.kernels.atomics import CAN_SLEEP
from bbd_mpi.kernels.team import Team
from bbd_mpi.model.build import build_model
from bbd_mpi.model.matrices import Matrices, as_arrays
from bbd_mpi.mpi.machine import Machine, oversubscribed, peak_rss_mb, this_machine
from bbd_mpi.mpi.ranks import ARRAY, BULK_POLLS, Ranks, Receiving, Sending
from bbd_mpi.mpi.sharing import share
from bbd_mpi.runtime.checks import BadValue
from bbd_mpi.runtime.liveness import Liveness
from bbd_mpi.runtime.sensing import SpreadRetina, can_spread, traffic_with
from bbd_mpi.runtime.worker import LoopOrder
from bbd_mpi.senses.retina import Retina

NO_SHARED_MEMORY = "BBD_MPI_NO_SHARED_MEMORY"
"""If this environment variable is set, ranks on one host exchange MPI's messages too."""


class WorkerReports(NamedTuple):
    """What the workers say at the end of a cycle."""

    seconds: tuple[float, ...] = ()
    """The time that each worker spent computing, from rank 1 on."""
    slowest: int = 0
    """The rank that kept the others waiting."""
    signal: int = 0
    """The number of a stop signal, such as SIGINT, that any worker has received, or 0."""


_NO_WORKERS = WorkerReports()


class Coordinator:
    """Builds a brain on all ranks, and steps it. A host with too little memory is an InputError.

    Call `start`, then `start_cycle`, `compute` and `finish_cycle` for each cycle, and then `stop`.
    Every wait raises a RunError if a worker fails or is silent.
    """

    def __init__(self, ranks: Ranks, spec: BrainSpec, matrices: Matrices | None = None) -> None:
        self._ranks, self._spec = ranks, spec
        self.size = ranks.size
        self._workers = range(1, ranks.size)
        self._liveness = Liveness(ranks)
        if self._workers:
            self._survey_machines()
            self._tell_workers_to_build(matrices)
        self._local = LocalBrain(spec, 0, ranks.size, matrices)
        self._cycle, self._diverged = 0, divergence.NOTHING
        self._unsettled: list[tuple[Array, Array]] = []
        """Rank 0's rows of the areas with winners, as it computed them. Its next tick has these, so
        that the workers choose the winners among the same values as it did."""
        self.state = self._local.brain.state
        """The activity of rank 0's own areas, and of those that the workers send it."""
        self.team, self._has_begun = self._local.team, False
        self.may_sense_first = self._local.brain.frees_inputs_early and spec.threads <= 2
        """Whether the input areas may be set after `start_computing`, while a helper thread
        delivers. With more helpers than one, it is better that they filter too, afterwards."""
        self.spread: SpreadRetina | None = None
        """The retina whose rows the workers filter, if there is one."""
        self.shows_weights = False
        """Set this before `start`, if any tick may have the flag WEIGH."""
        self.weights: WeightWatch | None = None
        """The live view's pictures of the weights, from `start` on, if `shows_weights`."""
        for rank, name in dict.fromkeys((b.rank, b.area.name) for b in self._local.bands):
            self._liveness.areas.setdefault(rank, []).append(name)
        self.peak_rss_mb: list[float] = []
        """Each rank's peak memory, as of the last `export` or `stop`."""
        self.synapses = 0
        self.checksums: dict[str, int] = {}
        """A checksum of each projection's synapses, which the number of ranks does not change."""
        for wiring in (self._local.wiring(), *self._answers()):
            for name, (count, checksum) in wiring.items():
                self.synapses += count
                self.checksums[name] = (self.checksums.get(name, 0) + checksum) % 2**64
        ranks.idle = True

    def start(self, timeout: float | None = None) -> None:
        """Put the workers into their loop.

        `timeout` is how many seconds rank 0 waits for a silent worker. By default it is the spec's.
        """
        if self.shows_weights:
            self._watch_weights()
        if not self._workers:
            return
        ranks, spread = self._ranks, self.spread
        if spread is None:
            traffic = self._local.traffic()
        else:
            traffic = traffic_with(spread.bank, spread.spec.area, self._local)
        may_share = CAN_SLEEP and not os.environ.get(NO_SHARED_MEMORY)
        memory, key = (may_share and share(shared_bytes(traffic), self._doorways)) or (None, None)
        order = LoopOrder(key, self._spin, spread.spec if spread else None)
        self._tell_workers("run", msgspec.to_builtins(order))
        self._hub: Hub
        if memory is None:
            self._hub = CollectiveHub(ranks, self.state, traffic, self._spin[0])
        else:
            self._hub = SharedHub(memory, self.state, traffic, self._spin[0])
        if spread is not None:
            spread.hub = self._hub
        self._tick = Tick()
        self._spans_of = self._local.tick_spans(spread.spec.area if spread else None)
        self.finish_cycle()  # Each worker begins by sending its present activity.
        self._liveness.configure(timeout or self._spec.timeout, self._spin[0])

    def adopt(self, retinas: Sequence[Retina], viewed: Collection[str]) -> None:
        """Before `start`, give the retinas this rank's threads, and spread one if that can be done.

        `viewed` names the maps that any part has a view of.
        """
        maps = [[area.name for area in self.state.model.group(r._area)] for r in retinas]
        used = [*viewed, *(name for names in maps for name in names)]
        for retina, names in zip(retinas, maps, strict=True):
            retina._bank.team = Team() if self.may_sense_first else self.team
            retina._bank.prepare()
            is_free = self.spread is None and all(used.count(name) == 1 for name in names)
            if self._workers and is_free and can_spread(retina, self._local):
                self.spread = SpreadRetina(retina, self._local, self._check)

    def start_cycle(self, tick: Tick) -> None:
        """Send each worker the tick, with the activity that it needs of rank 0's areas."""
        if self._workers:
            self._send(tick)

    def look_ahead(self) -> None:
        """Let this rank's other threads begin the next step, in case there is one.

        Nothing may write to the state until the next cycle's `start_computing`. Delivery changes
        nothing, so it does no harm if the run ends here, or if new conditions call for it again.
        """
        self._local.brain.start_step(self._cycle)
        self._has_begun = True

    def start_computing(self, tick: Tick) -> None:
        """Note which units are active, and let this rank's other threads deliver their output."""
        if not self._has_begun or tick.conditions != self._local.conditions:
            self.team.finish()
            self._local.set_conditions(tick.conditions)
            self._local.brain.start_step(tick.cycles_done)
        self._has_begun = True

    def compute(self, tick: Tick) -> None:
        """Compute the units that rank 0 holds itself."""
        brain = self._local.brain
        self.start_computing(tick)
        self._has_begun = False
        brain.finish_step()
        self._cycle, self._diverged = tick.cycles_done + 1, brain.diverged
        if self._workers and brain.overrides.any:
            self._unsettled = brain.overrides.own_rows()
        if tick.flags & WEIGH and self.weights is not None:
            self.weights.advance()

    def finish_cycle(self) -> WorkerReports:
        """Wait for every worker's message, and copy the activity in them into `state`.

        Raise BadValue if a user's equations have given an infinity or a NaN on any rank.
        """
        reports = self._receive() if self._workers else _NO_WORKERS
        brain = self._local.brain
        brain.overrides.settle()
        if self._diverged != divergence.NOTHING:
            number, self._diverged = self._diverged, divergence.NOTHING
            raise BadValue(divergence.describe(brain.model, number, self._cycle))
        return reports

    def _receive(self) -> WorkerReports:
        ranks, began = self._ranks, monotonic()
        reports = self._hub.receive(self._tick.gather, self._check)
        busy, idle, intervals, signals, diverged, _ = zip(*reports, strict=True)
        if self.spread is not None:
            self.spread.balance(monotonic() - began, min(idle) / 1e6)
        if self.weights is not None and (sums := self.weights.requests):
            self._liveness.wait(
                lambda: ranks.finished(sums, BULK_POLLS),
                lambda: [w for w in self._workers if not ranks.finished([sums[w - 1]])],
            )
        self._diverged = min(self._diverged, *diverged)
        # The slowest worker either worked longest, or was held up and so reported later than usual.
        delays = list(map(operator.add, busy, intervals))
        slowest = self._liveness.suspect or 1 + delays.index(max(delays))
        return WorkerReports(tuple([us / 1e6 for us in busy]), slowest, max(signals))

    def _check(self, waited: float) -> None:
        self._liveness.check(waited, self._hub.late())

    def gather(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return the whole brain's activity and weights, after a tick with the flag EXPORT.

        An earlier result that is given as `reuse` is overwritten, which saves allocating anew.
        """
        whole = self._gather(reuse)
        self._local.brain.overrides.settle_export(whole)
        return whole

    def _gather(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        ranks, own = self._ranks, self._local.brain.export(reuse)
        answers = self._answers()
        self._worker_memory = [memory for memory, _ in answers]
        listings = [listing(own, self._local.brain.pieces()), *(theirs for _, theirs in answers)]
        whole, buffers = allocate_whole(own, listings, reuse or {})
        by_worker = {
            worker: [ranks.receive(buffer, worker, ARRAY) for buffer in theirs]
            for worker, theirs in zip(self._workers, buffers, strict=True)
        }
        requests = [request for theirs in by_worker.values() for request in theirs]
        self._liveness.wait(
            lambda: ranks.finished(requests, BULK_POLLS),
            lambda: [worker for worker in self._workers if not ranks.finished(by_worker[worker])],
        )
        return whole

    def stop(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """End the workers' loop, and return the whole brain's activity and weights, as `gather`."""
        if self._workers:
            self._send(Tick(flags=STOP | EXPORT))
        brain = self._gather_outside_loop(reuse)
        self._leave_loop()
        return brain

    def pause(self) -> None:
        """End the workers' loop, and leave the brain with them."""
        if self._workers:
            self._send(Tick(flags=STOP))
        self._answers_and_rest()
        self._leave_loop()

    def export(self) -> dict[str, Array]:
        """Return the whole brain's activity and weights, while the workers are not in the loop."""
        self._tell_workers("export")
        return self._gather_outside_loop()

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Give every rank what `export` returned, or a part of it. Each takes what it needs."""
        self._tell_workers("restore", None, arrays)
        self._local.brain.restore(arrays)
        self._answers_and_rest()

    def adjust(self, spec: BrainSpec, clamps: Clamps) -> None:
        """Call `LocalBrain.adjust` on every rank, while the workers are not in the loop."""
        if self._workers:
            self._tell_workers("adjust", msgspec.to_builtins(spec), clamps._asdict())
        self._local.adjust(spec, clamps)
        self._answers_and_rest()

    def _watch_weights(self) -> None:
        """Get every rank ready for ticks with the flag WEIGH, and note the first weights."""
        own = WeightPass(self._local.brain)  # First, so that the workers find its kernel cached.
        self._tell_workers("weigh")
        self.weights = WeightWatch(self._ranks, own, [arrays for _, arrays in self._replies()])
        self._tell_workers("slice", own.slices)
        self._answers_and_rest()

    def _tell_workers_to_build(self, matrices: Matrices | None) -> None:
        """Send each worker the spec, and of any given weights only those onto its own units."""
        spec, order = self._spec, ("build", msgspec.to_builtins(self._spec))
        if not matrices:
            self._tell_workers(*order)
            return
        model = build_model(spec.parameters, spec.scale, matrices=matrices)
        bands, self._ranks.idle = partition(model, self.size, spec.pins), False
        own = (rows_for(model, (b for b in bands if b.rank == w)) for w in self._workers)
        messages = enumerate((npz.encode(order, as_arrays(rows)) for rows in own), 1)
        self._liveness.wait_for_sends([Sending(self._ranks, each, w) for w, each in messages])

    def _leave_loop(self) -> None:
        if self._workers:
            self._liveness.configure()

    def _answers_and_rest(self) -> None:
        if self._workers:
            self._answers()
        self._ranks.idle = True

    def _survey_machines(self) -> None:
        """Ask what each rank runs on, to check that the brain fits and to choose how it waits."""
        spec = self._spec
        self._tell_workers("survey")
        answers = [msgspec.convert(answer, tuple[Machine, str]) for answer in self._answers()]
        self._ranks.idle = True
        machines = [this_machine(), *(machine for machine, _ in answers)]
        model = build_model(spec.parameters, spec.scale)
        check_machines(model, list(expected_memory(model, self.size, spec.pins)), machines)
        # Spinning is the quickest way to wait, but it takes a core. A rank sleeps instead if it
        # shares its core, or if the run is in real time and so waits most of the time.
        self._spin = [
            not (spec.paced or shares) for shares in oversubscribed(machines, spec.threads)
        ]
        self._doorways = [address for _, address in answers]

    def _send(self, tick: Tick) -> None:
        self._liveness.suspect = 0
        if (spread := self.spread) is not None:
            spread.settle()
            if tick.flags & STOP:
                spread.make_whole()
            is_kept = tick.gather > SNAPSHOT or (tick.gather and spread.is_in_snapshots)
            flag = PIXELS * spread.open(needs_all=bool(is_kept or tick.flags & (EXPORT | STOP)))
            tick = tick._replace(flags=tick.flags | flag, rows_sent=spread.rows_sent)
        self._tick = tick
        _swap(self._unsettled)
        self._hub.send_tick(tick, self._spans_of(tick.rows_sent), self._check)
        _swap(self._unsettled)
        self._unsettled = []
        if tick.flags & STOP:  # A worker does not leave its loop with a heartbeat unread.
            self._liveness.receive_heartbeats()

    def _tell_workers(self, order: str, details: Any = None, arrays: Any = None) -> None:
        """Send every worker the same control message. `Worker.handle` lists the orders."""
        if self._workers:
            self._ranks.idle = False
            message = npz.encode((order, details), arrays)
            self._liveness.wait_for_sends([Sending(self._ranks, message, w) for w in self._workers])

    def _answers(self) -> list[Any]:
        """Wait for one control message from each worker, and return what they say, by rank."""
        return [values for values, _ in self._replies()]

    def _replies(self) -> list[tuple[Any, dict[str, Array]]]:
        """Do the same, and also return the arrays in each message."""
        receiving = Receiving(self._ranks, self._workers)
        self._liveness.wait(receiving.complete, lambda: receiving.missing)
        return [npz.decode(receiving.messages[worker]) for worker in self._workers]

    def _gather_outside_loop(self, reuse: Mapping[str, Array] | None = None) -> dict[str, Array]:
        brain = self._gather(reuse)
        self._ranks.idle = True
        self.peak_rss_mb = [peak_rss_mb(), *self._worker_memory]
        return brain


def _swap(pairs: list[tuple[Array, Array]]) -> None:
    for one, other in pairs:
        one[:], other[:] = other, one.copy()

"""A worker: a rank other than 0, which computes part of the brain and runs no code of a device's.

It does what the control messages from `coordinator.py` say. `Worker.loop` is its side of a cycle.
"""

import contextlib
import gc
from collections.abc import Callable
from time import monotonic
from typing import Any

import msgspec

from bbd_mpi import npz
from bbd_mpi.arrays import Array, Spans
from bbd_mpi.distributed.collectives import CollectiveSpoke
from bbd_mpi.distributed.gather import as_messages, listing
from bbd_mpi.distributed.halo import (
    EXPORT,
    NO_FRAME,
    PIXELS,
    STOP,
    WEIGH,
    Check,
    Spoke,
    Tick,
    WorkerReport,
)
from bbd_mpi.distributed.local_brain import BrainSpec, LocalBrain, load_exchange
from bbd_mpi.distributed.shared_memory import SharedSpoke
from bbd_mpi.distributed.weight_watch import WeightPass
from bbd_mpi.engine.divergence import NOTHING
from bbd_mpi.engine.overrides import Clamps
from bbd_mpi.errors import RunError
from bbd_mpi.model.matrices import from_arrays
from bbd_mpi.mpi.machine import peak_rss_mb, this_machine
from bbd_mpi.mpi.ranks import ARRAY, BULK_POLLS, HEARTBEAT, WEIGHTS, Ranks, Sending
from bbd_mpi.mpi.sharing import Doorway
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.process import StopRequest
from bbd_mpi.runtime.sensing import RetinaRows, traffic_with
from bbd_mpi.senses.retina import BankSpec

EXTRA_TIMEOUT = 2.5
"""Workers wait this many seconds longer than rank 0 does. Rank 0 then gives up first, and its
message names the silent rank."""


class LoopOrder(msgspec.Struct, frozen=True):
    """How the ranks are to work together in the loop."""

    memory_key: str | None
    """The key of the memory that they share, or None if they send messages."""
    spin: list[bool]
    """For each rank, whether it polls without sleeping."""
    retina: BankSpec | None


class Worker:
    """Holds one rank's part of the brain, from one control message to the next."""

    _local: LocalBrain

    def __init__(self, ranks: Ranks, stop: StopRequest) -> None:
        self._ranks, self._stop = ranks, stop
        self._timeout, self._spin = SETUP_SECONDS, False
        self._heartbeat: list[Any] = []
        """MPI's request for the last heartbeat that was sent, if there was one."""
        self._check: Check = self._check_rank_0
        """What it does now and then in a long wait."""
        self._doorway = Doorway()
        self._weights: WeightPass | None = None

    def handle(self, message: bytes) -> None:
        """Do what a control message from rank 0 asks, and answer it."""
        (order, details), arrays = npz.decode(message)
        if order == "survey":
            self._weights = None
            with contextlib.suppress(AttributeError):
                self._local.team.close()
                del self._local, self._exported  # Free an earlier brain before memory is measured.
            self._answer((this_machine(), self._doorway.address))
        elif order == "build":
            self._spec = msgspec.convert(details, BrainSpec)
            self._exported: dict[str, Array] = {}
            self._local = LocalBrain(
                self._spec, self._ranks.rank, self._ranks.size, from_arrays(arrays)
            )
            load_exchange(self._local.brain.state)
            self._local.brain.as_chain()  # So that no cycle has to make it.
            self._answer(self._local.wiring())
        elif order == "restore":
            self._local.brain.restore(arrays)
            self._answer(None)
        elif order == "adjust":
            self._local.adjust(msgspec.convert(details, BrainSpec), Clamps(**arrays))
            self._answer(None)
        elif order == "export":
            self._export()
        elif order == "weigh":
            self._weights = WeightPass(self._local.brain)
            self._answer(None, self._weights.introduction())
        elif order == "slice":
            assert self._weights is not None
            self._weights.slices = details
            self._answer(None)
        else:  # "run"
            self._run(msgspec.convert(details, LoopOrder))

    def _run(self, order: LoopOrder) -> None:
        ranks, local, retina = self._ranks, self._local, None
        state, self._spin = local.brain.state, order.spin[ranks.rank]
        if order.retina is None:
            traffic = local.traffic()
        else:
            retina = RetinaRows(order.retina, local)
            traffic = traffic_with(retina.bank, order.retina.area, local)
        spoke: Spoke
        self._plain_cycles: Callable[[int, float], float] | None = None
        if order.memory_key is None:
            spoke = CollectiveSpoke(ranks, state, traffic, self._spin)
            self._check = self._send_heartbeat
        else:
            memory = self._doorway.take(order.memory_key)
            spoke = SharedSpoke(memory, state, traffic, self._spin, ranks.rank)
            self._plain_cycles = spoke.plain_cycles(local) if retina is None else None
        # Hide the objects of start-up from the collector. Going through them would delay a cycle.
        gc.freeze()
        spans_of = local.tick_spans(order.retina.area if order.retina else None)
        last = self.loop(spoke, spans_of, retina)
        spoke.close()
        self._check, self._plain_cycles = self._check_rank_0, None
        self._wait(self._heartbeat)  # MPI cannot end with a message unread.
        local.brain.overrides.settle()
        if last.flags & EXPORT:
            self._export()
        else:
            self._answer(None)
        self._timeout, self._spin = SETUP_SECONDS, False

    def loop(
        self, spoke: Spoke, spans_of: Callable[[int], Spans], retina: RetinaRows | None
    ) -> Tick:
        """Send, wait and compute, until a tick says to stop. Return that tick.

        Sending comes first, so the first message tells rank 0 that this worker is ready.
        """
        local, brain, check, tick = self._local, self._local.brain, self._check, Tick()
        busy, idle, reported, diverged = 0.0, 0.0, monotonic(), NOTHING
        plain_cycles = None
        while True:
            # 1. Send this rank's activity to the workers that need it, and to rank 0.
            now = monotonic()
            times = _microseconds(busy), _microseconds(idle), _microseconds(now - reported)
            spoke.send_report(WorkerReport(*times, self._stop.signal, diverged), tick.gather, check)
            reported = now
            if tick.flags & WEIGH:
                self._weigh()
            if tick.flags & EXPORT:
                self._export()

            # 2. If the senses are spread, filter this rank's rows of the camera's new frame.
            filtering = 0.0
            if tick.flags & PIXELS and retina is not None:
                frame, first_row = spoke.receive_frame(check)
                came = monotonic()
                if first_row != NO_FRAME:
                    retina.filter(frame, first_row)
                    filtering = monotonic() - came
                    if retina.bank.counts.size:
                        spoke.send_counts(retina.bank.counts, check)

            # 3. Wait for the neighbours' activity, and for the next tick. After the first cycle,
            #    machine code takes over steps 3, 4 and 1 while the ticks ask for nothing else.
            if plain_cycles is not None:
                reported = plain_cycles(self._stop.signal, reported)
            tick = spoke.receive_tick(spans_of, check)
            began, self._timeout = monotonic(), self._spec.timeout + EXTRA_TIMEOUT
            if tick.flags & STOP:
                return tick

            # 4. Compute this rank's units and weights.
            local.set_conditions(tick.conditions)
            brain.step(tick.cycles_done)
            busy, idle = filtering + monotonic() - began, began - reported - filtering
            diverged, plain_cycles = brain.diverged, self._plain_cycles

    def _weigh(self) -> None:
        """Add up a slice of the weights. If that ends a pass, send rank 0 the sums."""
        assert self._weights is not None
        if self._weights.advance():
            self._wait([self._ranks.send(self._weights.sums.take(), 0, WEIGHTS)])

    def _export(self) -> None:
        """Send rank 0 this rank's activity and weights, for a checkpoint."""
        ranks = self._ranks
        arrays = self._exported = self._local.brain.export(self._exported)
        listed = listing(arrays, self._local.brain.pieces())
        self._answer((peak_rss_mb(), listed))
        sent = [ranks.send(message, 0, ARRAY) for message in as_messages(arrays, listed)]
        wait_until(lambda: ranks.finished(sent, BULK_POLLS), self._check, spin=self._spin)

    def _answer(self, values: Any, arrays: dict[str, Array] | None = None) -> None:
        self._wait([Sending(self._ranks, npz.encode(values, arrays), 0)])

    def _wait(self, requests: list[Any]) -> None:
        wait_until(lambda: self._ranks.finished(requests), self._check, spin=self._spin)

    def _check_rank_0(self, waited: float) -> None:
        self._ranks.make_progress()
        if waited > self._timeout:
            raise RunError(
                f"rank 0 (the body and the senses) was silent for {waited:.1f} s, so rank "
                f"{self._ranks.rank} ends the job. Resume the run from its last checkpoint."
            )

    def _send_heartbeat(self, waited: float) -> None:
        """In a long wait for a message, tell rank 0 that this rank is not the one to blame."""
        self._check_rank_0(waited)
        if self._ranks.finished(self._heartbeat):
            self._heartbeat = [self._ranks.send_confirmed(b"", 0, HEARTBEAT)]


def _microseconds(seconds: float) -> int:
    return int(seconds * 1e6) & 0xFFFFFFFF

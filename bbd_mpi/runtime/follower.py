"""A worker's side of the cycle, and of each thing that rank 0 can ask for."""

import gc
import time
from typing import Any

import msgspec

from bbd_mpi import bundle
from bbd_mpi.errors import RunError
from bbd_mpi.parallel.ranks import DONE, HALO, LETTER, NOTICE, TICK, Ranks
from bbd_mpi.parallel.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.runtime.messages import EXPORT, STOP, Channel, Done, Job, Tick
from bbd_mpi.runtime.share import Share, peak_rss_mb, warm_up
from bbd_mpi.runtime.signals import StopRequest

EXTRA_PATIENCE = 2.5
"""Workers wait this many seconds longer than rank 0, which can say more about a silent rank."""
WAKE_EARLY = 0.003


class Follower:
    def __init__(self, ranks: Ranks, stop: StopRequest) -> None:
        self._ranks, self._stop = ranks, stop
        self._patience, self._spin = SETUP_SECONDS, False
        self._notice: list[Any] = []

    def obey(self, letter: bytes) -> None:
        """Do what a letter asks, and answer it."""
        (order, details), arrays = bundle.decode(letter)
        if order == "build":
            self._job = msgspec.convert(details, Job)
            self._share = Share(self._job, self._ranks.rank, self._ranks.size)
            warm_up(self._share.brain.model)
            self._answer(bundle.encode(self._share.wiring()))
        elif order == "restore":
            self._share.brain.restore(arrays)
            self._answer(bundle.encode(None))
        elif order == "export":
            self._export()
        else:
            self._cycles()

    def _cycles(self) -> None:
        ranks, share, me = self._ranks, self._share, self._ranks.rank
        ticks, dones = share.tick_channel(me), share.done_channel(me)
        halos = {
            pair: Channel(share.brain.state, 0, spans)
            for pair, spans in share.routes.items()
            if me in pair and 0 not in pair
        }
        outgoing = [(receiver, halos[me, receiver]) for sender, receiver in halos if sender == me]
        incoming = [(sender, halos[sender, me]) for sender, receiver in halos if receiver == me]
        gc.freeze()
        self._answer(bundle.encode(None))
        self._spin = not self._job.paced
        while True:
            ready = time.monotonic()
            self._wait([ranks.receive(ticks.words, 0, TICK)], self._look_for_leader)
            began = time.monotonic()
            self._patience = self._job.patience + EXTRA_PATIENCE
            tick = Tick(*ticks.read())
            if not tick.flags & STOP:
                requests = [ranks.receive(halo.words, sender, HALO) for sender, halo in incoming]
                share.step(tick)
                done = Done(int((time.monotonic() - began) * 1e6) % 2**32, self._stop.signal)
                requests += [ranks.send(halo.write(), to, HALO) for to, halo in outgoing]
                requests.append(ranks.send(dones.write(done, tick.gather), 0, DONE))
                self._wait(requests, self._look_for_neighbours)
                for _, halo in incoming:
                    halo.read()
            else:  # MPI refuses to end while a message is unread.
                self._wait(self._notice, self._look_for_leader)
            if tick.flags & EXPORT:
                self._export()
            if tick.flags & STOP:
                return
            # A tick that was already waiting is of unknown age, and resting by it would keep this
            # rank late. Polling for the next one puts it back in step.
            if tick.rest_us and began - ready > WAKE_EARLY / 4:
                time.sleep(max(began + tick.rest_us / 1e6 - WAKE_EARLY - time.monotonic(), 0))

    def _export(self) -> None:
        self._answer(bundle.encode(peak_rss_mb(), self._share.brain.export()))

    def _answer(self, letter: bytes) -> None:
        self._wait([self._ranks.send(letter, 0, LETTER)], self._look_for_leader)

    def _wait(self, requests: list[Any], look: Any) -> None:
        wait_until(lambda: self._ranks.finished(requests), look, spin=self._spin)

    def _look_for_leader(self, waited: float) -> None:
        if waited > self._patience:
            raise RunError(
                f"rank 0 (the body and the senses) was silent for {waited:.1f} s, so rank "
                f"{self._ranks.rank} ends the job. Resume the run from its last checkpoint."
            )

    def _look_for_neighbours(self, waited: float) -> None:
        """Tell rank 0 that this rank is alive, so that it blames the one that is not."""
        self._look_for_leader(waited)
        if self._ranks.finished(self._notice):
            self._notice = [self._ranks.hand_over(b"", 0, NOTICE)]

"""Beats between ranks that are busy for hours: they show who is alive, and spread a stop."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from bbd_mpi.parallel.ranks import Ranks
from bbd_mpi.parallel.waiting import Stopwatch

SILENCE_SECONDS = 30.0
BEAT_SECONDS = 0.25
_TAG = 100


class Stop(Protocol):
    signal: int
    """The signal that asked to stop, or 0."""


class Pulse:
    """A thread that trades beats with some peers. A signal that either side notes reaches both."""

    def __init__(
        self, ranks: Ranks, peers: Iterable[int], stop: Stop, on_loss: Callable[[str], object]
    ) -> None:
        """`on_loss` is told, in that thread, of each peer that is given up."""
        self._ranks, self._stop, self._on_loss = ranks, stop, on_loss
        self._heard = dict.fromkeys(peers, 0.0)
        self._coming: dict[int, tuple[bytearray, Any]] = {}
        self._going: dict[int, Any] = {}
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="pulse", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Return once every peer has closed too, so that no beat is left under way."""
        self._closing = True
        self._thread.join()

    def _work(self) -> None:
        stopwatch, untold = Stopwatch(), set(self._heard)
        try:
            while self._heard or untold:
                closing, now = self._closing, stopwatch.read()
                for peer in list(untold):
                    if self._tell(peer, last=closing) and closing:
                        untold.remove(peer)
                for peer in list(self._heard):
                    self._listen(peer, now)
                    if now - self._heard.get(peer, now) > SILENCE_SECONDS:
                        del self._heard[peer]
                        untold.discard(peer)
                        self._on_loss(f"rank {peer} was silent for {SILENCE_SECONDS:.0f} s")
                time.sleep(BEAT_SECONDS / 10 if closing else BEAT_SECONDS)
        except RuntimeError as error:  # As MPI raises when a connection breaks.
            self._on_loss(f"rank {self._ranks.rank} lost touch with another ({error})")

    def _tell(self, peer: int, *, last: bool) -> bool:
        """Send a beat, unless the one before is still under way."""
        if peer in self._going and not self._ranks.finished([self._going[peer]]):
            return False
        self._going[peer] = self._ranks.send(bytes([self._stop.signal, last]), peer, _TAG)
        return True

    def _listen(self, peer: int, now: float) -> None:
        while peer in self._heard:
            if peer not in self._coming:
                beat = bytearray(2)
                self._coming[peer] = beat, self._ranks.receive(beat, peer, _TAG)
            if not self._ranks.finished([self._coming[peer][1]]):
                return
            signal, last = self._coming.pop(peer)[0]
            if signal and not self._stop.signal:
                self._stop.signal = signal
            self._heard[peer] = now
            if last:
                del self._heard[peer]

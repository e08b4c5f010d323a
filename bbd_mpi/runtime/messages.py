"""What ranks say to each other.

Outside the cycle rank 0 sends letters, and each worker answers. Inside it, every message is a typed
buffer of 32-bit words: a short header, then the active units that the receiver needs.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np

from bbd_mpi.arrays import Ids, Spans
from bbd_mpi.engine.pins import Pins
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.halo import pack, unpack

WATCHED, SNAPSHOT, EVERYTHING = range(3)
"""What a tick asks to hear of. Each includes the one before it."""
EXPORT, STOP = 1, 2
"""A tick's flags: send your state after the step; do not step."""

NO_UNITS: Spans = np.empty((0, 2), np.uint32)


class Tick(NamedTuple):
    """The header from rank 0 that starts a cycle."""

    cycle: int = 0
    flags: int = 0
    gather: int = WATCHED
    conditions: int = 0
    """Bit i is set if the i-th of the anatomy's conditions holds."""
    rest_us: int = 0
    """No tick will come for this long."""


class Done(NamedTuple):
    """The header from a worker that has computed its units."""

    compute_us: int = 0
    signal: int = 0


class Job(msgspec.Struct, frozen=True):
    """All that a rank needs to build its share of the brain."""

    parameters: dict[str, Any]
    scale: int
    seed: int
    wiring_seed: int
    learning: bool
    watched: list[str]
    """The areas that rank 0 hears of in every cycle."""
    snapshot: list[str]
    patience: float
    """Seconds of silence after which a rank is given up."""
    paced: bool
    pins: Pins = {}


class Channel:
    """The buffer for one sender's messages to one receiver."""

    def __init__(self, state: State, header: int, *spans: Spans) -> None:
        """`spans` lists the sets of units that a message may cover; the last is the largest."""
        self._state, self._header, self._spans = state, header, spans
        units = int((spans[-1][:, 1] - spans[-1][:, 0]).sum())
        self.words: Ids = np.zeros(header + 1 + 2 * units, np.uint32)
        self._body = self.words[header:]

    def write(self, header: tuple[int, ...] = (), which: int = 0) -> Ids:
        """Return the message that holds the header and the present state."""
        self.words[: self._header] = header
        length = pack(self._state.activity, self._state.phase, self._spans[which], self._body)
        return self.words[: self._header + length]

    def read(self, which: int = 0) -> list[int]:
        """Put the received units into the state, and return the header."""
        unpack(self._body, self._spans[which], self._state.activity, self._state.phase)
        header: list[int] = self.words[: self._header].tolist()
        return header


def condition_bits(parameters: Mapping[str, Any], conditions: tuple[str, ...]) -> int:
    return sum(1 << list(parameters["conditions"]).index(name) for name in conditions)


def condition_names(parameters: Mapping[str, Any], bits: int) -> list[str]:
    return [name for index, name in enumerate(parameters["conditions"]) if bits >> index & 1]

"""What the ranks tell each other in every cycle, however it travels.

A rank's *halo* is the units that other ranks compute, and that project onto its own. A cycle has
these messages, in this order:

1. Rank 0 sends every worker a `Tick`, with its own active units.
2. Each worker computes, and sends its active units to the workers that need them. It sends rank 0 a
   `WorkerReport`, with those that rank 0 needs.
3. If the tick says so, rank 0 sends the camera's new frame, and each worker filters its rows. If a
   map can be crowded, they send back how many of its units are active.

A `Hub` is rank 0's end of all this, and a `Spoke` a worker's. They are implemented twice:
`shared_memory.py` serves ranks on one host, and `collectives.py` any others.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from bbd_mpi.arrays import Array, Ids, Image, Spans
from bbd_mpi.kernels.halo import HEADER, Layout

WATCHED, SNAPSHOT, EVERYTHING = range(3)
"""The values of `Tick.gather`: the areas that the device's parts read or that are recorded; those
and the areas of a snapshot; all areas."""
EXPORT, STOP, WEIGH, PIXELS = 1, 2, 4, 8
"""The bits of `Tick.flags`: send the state for a checkpoint after this cycle; leave the loop;
add up a slice of the plastic weights for the live view; expect a frame."""
NO_FRAME = 2**32 - 1
"""In place of the first row to filter, this says that the senses have shown no frame after all."""

RouteTable: TypeAlias = Mapping[int, Spans]
"""For each peer rank, the units to send to it or to receive from it."""
Check: TypeAlias = Callable[[float], None]
"""A long wait calls this now and then with the seconds waited. It raises an error to give up."""
NO_UNITS: Spans = np.empty((0, 2), np.uint32)
HEADER_WORDS = struct.Struct(f"{HEADER}I")


class Tick(NamedTuple):
    """The header of the message from rank 0 that starts a cycle."""

    cycles_done: int = 0
    flags: int = 0
    gather: int = WATCHED
    """Which areas the workers are to send to rank 0 after this cycle."""
    conditions: int = 0
    """Bit i is set if the i-th of the anatomy's conditions holds."""
    idle_us: int = 0
    """In real time, the microseconds until the next tick is due."""
    rows_sent: int = NO_FRAME
    """The rows of the retina's area that come with the tick. The workers have filtered the rest."""


class WorkerReport(NamedTuple):
    """The header of a worker's message at the end of a cycle. Times are in microseconds."""

    busy: int = 0
    idle: int = 0
    """The time spent waiting since its last report."""
    interval: int = 0
    """The whole time since its last report."""
    signal: int = 0
    """The number of a stop signal, such as SIGINT, that it has received, or 0."""
    diverged: int = 0
    """The number of any variable that has diverged: see `engine/divergence.py`."""
    spare: int = 0


@dataclass(frozen=True, slots=True)
class Traffic:
    """The units that one rank sends and receives. Each list has an entry for each `Tick.gather`."""

    incoming: list[RouteTable]
    """From the workers. A worker's tables are all the same."""
    to_rank_0: list[Spans]
    to_workers: RouteTable
    computed: list[int]
    """How many units and variables each rank has, which bounds the length of its messages."""
    frame_shape: tuple[int, int] = (0, 0)
    frame_rows: Callable[[int], Spans] = lambda rank: NO_UNITS
    """Gives the rows of the frame that a rank's filters read."""
    counts: int = 0
    """The number of maps that can be crowded."""


class Hub(Protocol):
    """Rank 0's end. Its first call is `receive`: each worker begins by sending a report."""

    def send_tick(self, tick: Tick, spans: Spans, check: Check) -> None:
        """Send the tick, with the active units in these spans."""

    def receive(self, gather: int, check: Check) -> Sequence[Sequence[int]]:
        """Wait for every `WorkerReport`, and return them. Copy their units into the state."""

    def send_frame(self, frame: Image | None, first_row: int) -> None:
        """Start to send a frame, of which the workers are to filter the rows from this one on."""

    def flush(self, check: Check) -> None:
        """Wait until the frame no longer needs this rank's help to travel."""

    def receive_counts(self, check: Check) -> Array:
        """Wait for the workers' counts of active units in that frame, and return their sums."""

    def late(self) -> list[int]:
        """Return the workers that the present wait may be for."""


class Spoke(Protocol):
    """A worker's end."""

    def send_report(self, report: WorkerReport, gather: int, check: Check) -> None:
        """Send this rank's active units to all that need them."""

    def receive_tick(self, spans_of: Callable[[int], Spans], check: Check) -> Tick:
        """Wait for the tick and the halo, and copy their units into the state.

        `spans_of` gives the units to take from rank 0, by `Tick.rows_sent`.
        """

    def receive_frame(self, check: Check) -> tuple[Image, int]:
        """Return the frame, which lasts until the next call, and the first row to filter."""

    def send_counts(self, counts: Ids, check: Check) -> None: ...

    def close(self) -> None: ...


def longest_message(units: Any) -> Any:
    """Return the words of a message in which so many units are active."""
    return HEADER + 1 + 2 * units


def lay_out(spans: Sequence[Spans], starts: Any) -> tuple[Spans, Layout]:
    """Describe messages to the kernels, given each one's spans and the word at which it starts."""
    edges = np.cumsum([0, *map(len, spans)])
    layout = np.column_stack([edges[:-1], edges[1:], starts]).astype(np.int64)
    return np.concatenate([NO_UNITS, *spans]), layout

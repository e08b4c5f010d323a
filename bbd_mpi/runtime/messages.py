"""What ranks say to each other.

Outside the cycle rank 0 sends letters, and each worker answers. Inside it, every message is a typed
buffer of 32-bit words: a short header, then the active units that the receiver needs. Rank 0's
header is a `Tick`. A worker's is the microseconds that it worked, and any stopping signal.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from bbd_mpi.engine.pins import Pins
from bbd_mpi.errors import InputError, suggest

WATCHED, SNAPSHOT, EVERYTHING = range(3)
"""What a tick asks to hear of. Each includes the one before it."""
EXPORT, STOP = 1, 2
"""A tick's flags: send your state after the step; do not step."""


class Tick(NamedTuple):
    """The header from rank 0 that starts a cycle."""

    cycle: int = 0
    flags: int = 0
    gather: int = WATCHED
    conditions: int = 0
    """Bit i is set if the i-th of the anatomy's conditions holds."""
    rest_us: int = 0
    """No tick will come for this long."""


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


class Start(msgspec.Struct, frozen=True):
    """How the workers are to wait in their loop."""

    bell: str
    """The address of rank 0's."""
    spin: list[bool]
    """By rank: whether to poll without sleeping."""


def condition_bits(parameters: Mapping[str, Any], conditions: tuple[str, ...]) -> int:
    known = list(parameters["conditions"])
    for name in set(conditions).difference(known):
        hint = suggest(str(name), known)
        raise InputError(f'The experiment\'s condition "{name}" is not in [conditions]. {hint}')
    return sum(1 << known.index(name) for name in set(conditions))


def condition_names(parameters: Mapping[str, Any], bits: int) -> list[str]:
    return [name for index, name in enumerate(parameters["conditions"]) if bits >> index & 1]

"""Predict a cycle at --scale 9 on many hosts, one rank each, from measured work and traffic."""

from collections.abc import Mapping
from typing import NamedTuple

from benchmarks.store import Result

LATENCY_MS = 0.05
KILOBYTES_PER_MS = 1250.0
"""10 Gbit/s Ethernet."""
CORES = 2
"""The cores of the machine on which the bare exchange was measured."""


class Prediction(NamedTuple):
    """The milliseconds of each part of a cycle. They add up to it."""

    ticks: float
    """Rank 0 sends the inputs to one worker after another."""
    senses: float
    """The body and the senses, if they take longer than the workers."""
    workers: float
    """The busiest one's work and halos, if they take longer than the senses."""
    gathering: float
    """Rank 0 takes in one worker's units after another's."""
    probes: float

    @property
    def limit(self) -> str:
        return max(self._fields, key=lambda part: getattr(self, part))


def workers_ms(results: Mapping[str, Result], hosts: int) -> float:
    """Return the busiest worker's time, from the tick's leaving to its answer's arriving."""
    large, name = results["large"], f"{hosts} ranks: "
    compute = large["one rank: brain"] * large[name + "busiest rank's share of the work"] / 100
    halos = large[name + "most halos to and from a rank"] * _message_ms(results)
    data = large[name + "most halo data to and from a rank"] / KILOBYTES_PER_MS
    return 2 * LATENCY_MS + compute + halos + data


def predict(results: Mapping[str, Result], hosts: int) -> Prediction:
    large, name = results["large"], f"{hosts} ranks: "
    messages = (hosts - 1) * _message_ms(results)
    senses, workers = large["one rank: body and senses"], workers_ms(results, hosts)
    return Prediction(
        ticks=messages + large[name + "sent by rank 0"] / KILOBYTES_PER_MS,
        senses=senses if senses >= workers else 0.0,
        workers=workers if workers > senses else 0.0,
        gathering=messages + large[name + "sent to rank 0"] / KILOBYTES_PER_MS,
        probes=large["one rank: probes"],
    )


def _message_ms(results: Mapping[str, Result]) -> float:
    """Return the processor time that one message takes at each of its two ends."""
    ranks = results["ranks"]
    return CORES * ranks["bare exchange, with wakeups"] / ranks["messages in a cycle"] / 2

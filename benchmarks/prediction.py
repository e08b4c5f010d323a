"""The cost model: predict a cycle on many hosts, one rank each, from measured work and traffic."""

import math
from typing import NamedTuple

from bbd_mpi.distributed.collectives import FEW_RANKS
from benchmarks.loads import Load


class Cluster(NamedTuple):
    latency_ms: float
    """From one rank's sending a short message to the other's having it."""
    kb_per_ms: float
    cores: float = math.inf
    """In all. Namespace hosts share those of one machine."""


ETHERNET = Cluster(latency_ms=0.05, kb_per_ms=1250)
"""10 Gbit/s."""
MESSAGE_MS = 0.01
"""The processor time that a message is assumed to take at each end."""


class Prediction(NamedTuple):
    """The milliseconds of each part of a cycle, in their order. They add up to it."""

    tick: float
    body: float
    """Rank 0's world and camera, if they take longer than the workers."""
    brain: float
    """The busiest worker's step and halos, if they take longer than the body."""
    reports: float
    frame: float
    filters: float
    """The busiest worker's, or rank 0's probes if those take longer."""

    @property
    def limit(self) -> str:
        return max(self._fields, key=lambda part: getattr(self, part))


def predict(load: Load, hosts: int, cluster: Cluster = ETHERNET) -> Prediction:
    # Rank 0 sends to a few hosts itself, and to more through a binary tree. It receives from each.
    to_each = cluster.latency_ms + (hosts - 1) * MESSAGE_MS
    to_all = to_each if hosts <= FEW_RANKS else math.ceil(math.log2(hosts)) * cluster.latency_ms
    # Hosts that share cores take turns to compute, and to copy their halos.
    sharing = max(hosts / cluster.cores / 2, 1)
    brain = max(load.brain, (load.all_brains + load.body) / cluster.cores)
    brain += sharing * (load.halos * MESSAGE_MS + load.halo_kb / cluster.kb_per_ms)
    return Prediction(
        tick=to_all,
        body=load.body if load.body > brain else 0.0,
        brain=0.0 if load.body > brain else brain,
        reports=to_each + load.reports_kb / cluster.kb_per_ms,
        # A long message waits for the receiver's word, which takes a round trip more.
        frame=3 * to_all + load.frame_kb / cluster.kb_per_ms,
        filters=max(load.filters, load.probes, load.all_filters / cluster.cores),
    )


def enlarged(load: Load, times: float) -> Load:
    """Return the load of a view with so many times the pixels, and a brain to match."""
    grown = Load(*(value * times for value in load))
    return grown._replace(share=load.share, halos=load.halos)

"""The cost model: predict a cycle on many hosts, one rank each, from measured work and traffic."""

import math
from typing import NamedTuple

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
"""The processor time that a halo is assumed to take at each end."""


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
    # A collective goes down or up a binary tree. Hosts that share cores also share the copying.
    tree = math.ceil(math.log2(hosts)) * cluster.latency_ms
    per_kb = max(hosts / cluster.cores / 2, 1) / cluster.kb_per_ms
    brain = max(load.brain, (load.all_brains + load.body) / cluster.cores)
    brain += load.halos * MESSAGE_MS + load.halo_kb * per_kb
    return Prediction(
        tick=tree,
        body=load.body if load.body > brain else 0.0,
        brain=0.0 if load.body > brain else brain,
        reports=tree + load.reports_kb / cluster.kb_per_ms,
        frame=2 * (tree + load.frame_kb * per_kb),  # It is scattered, and then gathered by all.
        filters=max(load.filters, load.probes, load.all_filters / cluster.cores),
    )


def enlarged(load: Load, times: float) -> Load:
    """Return the load of a view with so many times the pixels, and a brain to match."""
    grown = Load(*(value * times for value in load))
    return grown._replace(share=load.share, halos=load.halos)

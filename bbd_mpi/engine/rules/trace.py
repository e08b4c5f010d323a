"""Bind the delayed eligibility trace's kernels to a projection."""

from collections.abc import Callable

import numpy as np

from bbd_mpi.engine.state import Memory, State
from bbd_mpi.kernels.delivery import FanOut
from bbd_mpi.kernels.trace_rules import TRACE_RULE, learn_by_error, update_traces
from bbd_mpi.model.network import Projection
from bbd_mpi.model.rules import DelayedTrace


def trace_memory(projection: Projection, cycle_seconds: float) -> Memory:
    """A trace depends on the source alone, so all the synapses from one unit share it."""
    rule, sources = projection.rule, projection.source.size
    assert isinstance(rule, DelayedTrace)
    return {
        "traces": np.zeros(sources, np.float32),
        "ring": np.zeros((round(rule.delay / cycle_seconds) + 1, sources), np.float32),
        "oldest": np.zeros(1, np.int64),
    }


def trace_learner(projection: Projection, fan_out: FanOut, state: State) -> Callable[[], None]:
    rule, olive = projection.rule, projection.value_area
    assert isinstance(rule, DelayedTrace) and olive is not None
    memory = state.memory[projection.name]
    traces, ring, oldest = memory["traces"], memory["ring"], memory["oldest"]
    source, target = projection.source, projection.target
    pre, post, error = (state.activity[area.first : area.stop] for area in (source, target, olive))
    steps = np.zeros_like(post)
    rules = np.array([tuple(getattr(rule, name) for name in TRACE_RULE.names or ())], TRACE_RULE)

    def step() -> None:
        if rule.rate:
            learn_by_error(rules, target.first, fan_out, traces, post, error, steps)
        update_traces(rules, pre, ring, oldest, traces)

    return step

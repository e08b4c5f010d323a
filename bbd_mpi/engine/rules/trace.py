"""Bind the delayed eligibility trace's kernels to a projection."""

import numpy as np

from bbd_mpi.engine.plastic import Window
from bbd_mpi.engine.state import Memory, State
from bbd_mpi.engine.steps import Step
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.rules import TRACE_RULE, learn_by_error, update_traces
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import DelayedTrace


def trace_memory(projection: BuiltProjection, cycle_seconds: float) -> Memory:
    """A trace depends on the source alone, so all the synapses from one unit share it."""
    rule, sources = projection.rule, projection.source.size
    assert isinstance(rule, DelayedTrace)
    return {
        "traces": np.zeros(sources, np.float32),
        "ring": np.zeros((round(rule.delay / cycle_seconds) + 1, sources), np.float32),
        "oldest": np.zeros(1, np.int64),
    }


def trace_learner(projection: BuiltProjection, windows: list[Window], state: State) -> list[Step]:
    rule, olive = projection.rule, projection.value_area
    assert isinstance(rule, DelayedTrace) and olive is not None
    memory = state.memory[projection.name]
    traces, ring, oldest = memory["traces"], memory["ring"], memory["oldest"]
    source, target = projection.source, projection.target
    pre, post, error = (state.activity[area.first : area.stop] for area in (source, target, olive))
    rules = np.array([tuple(getattr(rule, name) for name in TRACE_RULE.names or ())], TRACE_RULE)
    steps: list[Step] = []
    for window in windows:
        band = window.band
        own = slice(band.first - target.first, band.stop - target.first)
        by_target = post[own], error[own], np.zeros_like(post[own])
        steps.append(bound(learn_by_error, rules, window.fan_out, band.first, traces, *by_target))
    return [*(steps if rule.rate else ()), bound(update_traces, rules, pre, ring, oldest, traces)]

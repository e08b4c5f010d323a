"""Which kernels apply each learning rule to a projection. `kernels/rules.py` has the equations.

To add a rule, write its description in `model/rules.py`, its kernel, and a function here that binds
the kernel to a projection. Then list the function in `RULES`, at the end of this file.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bbd_mpi.arrays import Array, Floats
from bbd_mpi.engine.plastic import PlasticBlock
from bbd_mpi.engine.state import BoundKernel, Memory, State
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.phase_draw import AGREEMENT
from bbd_mpi.kernels.rules import (
    TRACE_RULE,
    BcmCurve,
    add_up_weights,
    advance_value,
    bcm,
    decay_weights,
    learn_by_error,
    learn_by_phase,
    learn_by_rate,
    learn_by_value,
    scale_by_value,
    scale_weights,
    turn_into_factors,
    update_traces,
)
from bbd_mpi.model.built import BuiltProjection
from bbd_mpi.model.rules import (
    Bcm,
    DecayingBcm,
    DelayedTrace,
    DelayedValueBcm,
    PhaseBcm,
    RateBcm,
    ValueBcm,
    ValuePhaseBcm,
)

Blocks: TypeAlias = list[PlasticBlock]


class RuleBinding(NamedTuple):
    """How the engine runs one kind of rule."""

    bind: Callable[[BuiltProjection, Blocks, State], list[BoundKernel]]
    """Returns the kernels that change this rank's weights of a projection in each cycle."""
    new_memory: Callable[[BuiltProjection, float], Memory] | None = None
    """If the rule has state variables: returns their first values, given the seconds in a cycle.

    `bind` then finds them in `state.memory`, under the projection's name.
    """


def _curve(rule: Bcm) -> BcmCurve:
    return BcmCurve(rule.theta1, rule.theta2, rule.k1, rule.k2, rule.rho)


# Darwin VIII's rules, which look a synapse's change up in a table, by the phases of its two units.


def _phase_bcm(projection: BuiltProjection, blocks: Blocks, state: State) -> list[BoundKernel]:
    """Eq. 9, whose table is constant."""
    rule = projection.rule
    assert isinstance(rule, PhaseBcm)
    change = (rule.rate * _pairing(_curve(rule))).astype(np.float32)
    return _by_phase(change, np.ones(1, bool), rule, blocks, state)


def _value_phase_bcm(
    projection: BuiltProjection, blocks: Blocks, state: State
) -> list[BoundKernel]:
    """Eq. 11, whose table is filled in each cycle in which the value area is active."""
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, ValuePhaseBcm) and value_area is not None
    curve, absolute = _curve(rule), rule.both_negative == "absolute"
    pairing = _pairing(curve)
    change = np.zeros(pairing.shape, np.float32)
    units = slice(value_area.first, value_area.stop)
    value, applies = (state.activity[units], state.phase[units]), np.zeros(1, bool)
    fill_table = bound(scale_by_value, pairing, curve, rule.rate, absolute, *value, change, applies)
    return [fill_table, *_by_phase(change, applies, rule, blocks, state)]


@functools.cache
def _pairing(curve: BcmCurve) -> Array:
    """Return the BCM function of the agreement of each pair of phases."""
    agreements, places = np.unique(AGREEMENT, return_inverse=True)
    return np.array([bcm(each, curve) for each in agreements])[places].reshape(AGREEMENT.shape)


def _by_phase(
    change: Floats, applies: Array, rule: Bcm, blocks: Blocks, state: State
) -> list[BoundKernel]:
    units = state.activity, state.phase
    rest: tuple[Any, ...] = change, applies, np.float32(rule.floor), np.float32(rule.ceiling)
    return [
        bound(learn_by_phase, fan_out, *units, np.empty_like(fan_out.start), *rest)
        for fan_out in (block.fan_out for block in blocks)
    ]


# Darwin IX's rule.


def _value_bcm(projection: BuiltProjection, blocks: Blocks, state: State) -> list[BoundKernel]:
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, ValueBcm) and value_area is not None
    value = state.activity[value_area.first : value_area.stop]
    numbers = _curve(rule), rule.rate, rule.baseline, rule.floor, rule.ceiling
    return [bound(learn_by_value, b.fan_out, state.activity, value, *numbers) for b in blocks]


# Darwin VII's rules, whose weights decay towards their initial values.


def _rate_bcm(projection: BuiltProjection, blocks: Blocks, state: State) -> list[BoundKernel]:
    """Appendix C. It is the rule of Appendix D with a value clock that stands at V = 1."""
    return _by_rate(projection, blocks, state, clock=np.ones(3))


def _value_clock(projection: BuiltProjection, cycle_seconds: float) -> Memory:
    return {"clock": np.zeros(3)}


def _delayed_value_bcm(
    projection: BuiltProjection, blocks: Blocks, state: State
) -> list[BoundKernel]:
    """Appendix D: advance the value clock, and then learn with its value term."""
    rule, value_area = projection.rule, projection.value_area
    assert isinstance(rule, DelayedValueBcm) and value_area is not None
    value_activity = state.activity[value_area.first : value_area.stop]
    clock = state.memory[projection.name]["clock"]
    advance = bound(advance_value, value_activity, np.array(rule.spread, np.float64), clock)
    return [advance, *_by_rate(projection, blocks, state, clock)]


def _by_rate(
    projection: BuiltProjection, blocks: Blocks, state: State, clock: Array
) -> list[BoundKernel]:
    rule = projection.rule
    assert isinstance(rule, DecayingBcm)
    numbers = _curve(rule), rule.rate, clock, rule.floor, rule.ceiling
    decay = np.float32(rule.decay)
    kernels: list[BoundKernel] = []
    for block in blocks:
        fan_out, band = block.fan_out, block.band
        active, terms = np.empty_like(fan_out.start), np.empty(band.stop - band.first)
        kernels += [
            bound(decay_weights, block.decaying, block.initial, decay, fan_out.weight),
            bound(learn_by_rate, fan_out, state.activity, band.first, active, terms, *numbers),
        ]
    return kernels


# The Segway's rule.


def _traces(projection: BuiltProjection, cycle_seconds: float) -> Memory:
    """A trace depends on the source alone, so all the synapses from one unit share one."""
    rule, sources = projection.rule, projection.source.size
    assert isinstance(rule, DelayedTrace)
    return {
        "traces": np.zeros(sources, np.float32),
        "ring": np.zeros((round(rule.delay / cycle_seconds) + 1, sources), np.float32),
        "oldest": np.zeros(1, np.int64),
    }


def _delayed_trace(projection: BuiltProjection, blocks: Blocks, state: State) -> list[BoundKernel]:
    """Eqs. 3 and 4: learn with the present traces, and then advance them, even at a rate of 0."""
    rule, olive = projection.rule, projection.value_area
    assert isinstance(rule, DelayedTrace) and olive is not None
    memory = state.memory[projection.name]
    traces, ring, oldest = memory["traces"], memory["ring"], memory["oldest"]
    source, target = projection.sender, projection.target
    pre, post, error = (state.activity[area.first : area.stop] for area in (source, target, olive))
    rules = np.array([tuple(getattr(rule, name) for name in TRACE_RULE.names or ())], TRACE_RULE)
    learn: list[BoundKernel] = []
    for block in blocks:
        band = block.band
        own = slice(band.first - target.first, band.stop - target.first)
        by_target = post[own], error[own], np.zeros_like(post[own])
        learn.append(bound(learn_by_error, rules, block.fan_out, band.first, traces, *by_target))
    return [*(learn if rule.rate else ()), bound(update_traces, rules, pre, ring, oldest, traces)]


# Normalisation, which follows any rule.


def bind_normalisation(projection: BuiltProjection, maps: Sequence[Blocks]) -> list[BoundKernel]:
    """Scale each target's weights together. `maps` has the blocks from each of its source maps."""
    assert projection.normalise is not None
    squared, total = projection.normalise.norm == "length", projection.normalise.total
    kernels: list[BoundKernel] = []
    for blocks in zip(*maps, strict=True):
        band = blocks[0].band
        sums, factors = np.zeros((2, band.stop - band.first))
        kernels += [bound(add_up_weights, b.fan_out, band.first, squared, sums) for b in blocks]
        kernels.append(bound(turn_into_factors, sums, squared, total, factors))
        kernels += [bound(scale_weights, b.fan_out, band.first, factors) for b in blocks]
    return kernels


RULES: dict[type, RuleBinding] = {
    PhaseBcm: RuleBinding(_phase_bcm),
    ValuePhaseBcm: RuleBinding(_value_phase_bcm),
    ValueBcm: RuleBinding(_value_bcm),
    RateBcm: RuleBinding(_rate_bcm),
    DelayedValueBcm: RuleBinding(_delayed_value_bcm, _value_clock),
    DelayedTrace: RuleBinding(_delayed_trace, _traces),
}
"""By the class of the rule's description. `engine/equations.py` binds a user's own rule."""

"""Eqs. 1–11 of Seth et al. (2004), synapse by synapse, in double precision.

Written from the paper, and slow on purpose. From the package it takes only the description, the
list of synapses, and the random number with which a unit draws its phase.

Two readings go beyond print: the gate of eq. 3 also sees phase-independent input, and the phase
of the value area is the angle of its activity-weighted mean.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from bbd_mpi.engine.wiring import draw
from bbd_mpi.kernels.random import random_key, random_uniform
from bbd_mpi.model.built import BuiltProjection

K = np.arange(32)
TUNING_WIDTH = 10


@dataclass
class Synapse:
    """The connection c from unit j to unit i."""

    projection: BuiltProjection
    j: int
    i: int
    c: float


def synapses_of(model, seed):
    return [
        Synapse(p, p.source.first + int(pre), p.target.first + int(post), float(weight))
        for p in model.projections
        for chunk in draw(p, seed)
        for pre, post, weight in zip(*chunk, strict=True)
    ]


def closeness(a, b):
    return (np.cos(2 * math.pi / 32 * (a - b)) + 1) / 2


def threshold(x, sigma):
    return 0.0 if x < sigma else x


def post_distribution(inputs, s, p, unit):
    """Eqs. 1–7: the influence on one unit at each of the 32 phases."""
    post_vi, post_vd, post_pi = np.zeros(32), np.zeros(32), np.zeros(32)
    for synapse in inputs:
        a = synapse.c * s[synapse.j]  # eqs. 1 and 5
        if synapse.projection.kind == "VI":
            post_vi += a * closeness(K, p[synapse.j]) ** TUNING_WIDTH  # eq. 2
        elif synapse.projection.kind == "PI":
            post_pi += a / 32  # eq. 6
    for synapse in inputs:
        if synapse.projection.kind == "VD":
            j = synapse.j
            gate = threshold(post_vi[p[j]] + post_pi[p[j]], unit.voltage_threshold)
            a = gate * synapse.c * s[j]  # eq. 3
            post_vd += a * closeness(K, p[j]) ** TUNING_WIDTH  # eq. 4
    return post_vi + post_vd + post_pi  # eq. 7


def choose_phase(post, phase_threshold, chance):
    above = [max(value - phase_threshold, 0.0) for value in post]
    odds = above if any(above) else [1.0] * 32
    return next(k for k in range(32) if sum(odds[: k + 1]) > chance * sum(odds))


def next_state(model, synapses, s, p, seed, cycle):
    """Eq. 8 for every unit. Input units keep their activity, and a silent unit has phase 0."""
    s, p = s.tolist(), p.tolist()
    inputs = [[] for _ in s]
    for synapse in synapses:
        if not synapse.projection.cut:
            inputs[synapse.i].append(synapse)
    new_s, new_p = list(s), list(p)
    for area in model.areas.values():
        unit = area.unit
        for i in range(area.first, area.stop) if area.has_phase else ():
            post = post_distribution(inputs[i], s, p, unit)
            chance = random_uniform(random_key(seed, "phase"), cycle, i)
            phase = choose_phase(post, unit.phase_threshold, chance)
            drive = unit.gain * (post[phase] + unit.persistence * s[i])
            new_s[i] = threshold(math.tanh(drive), unit.fire_threshold)
            new_p[i] = phase if new_s[i] > 0 else 0
    return np.array(new_s), np.array(new_p)


def bcm(dp, rule):
    """Eq. 10."""
    if dp < rule.theta1:
        return 0.0
    if rule.theta1 <= dp < (rule.theta1 + rule.theta2) / 2:
        return rule.k1 * (rule.theta1 - dp)
    if (rule.theta1 + rule.theta2) / 2 <= dp < rule.theta2:
        return rule.k1 * (dp - rule.theta2)
    return rule.k2 * math.tanh(rule.rho * (dp - rule.theta2)) / rule.rho


def weight_change(synapse, s, p):
    rule, area = synapse.projection.rule, synapse.projection.value_area
    i, j = synapse.i, synapse.j
    pairing = bcm(closeness(p[i], p[j]), rule)
    if area is None:
        return rule.rate * s[i] * s[j] * pairing  # eq. 9
    units = range(area.first, area.stop)
    v = sum(s[u] for u in units) / area.size
    mean = sum(s[u] * cmath.exp(2j * math.pi * p[u] / 32) for u in units)
    bcm_v = bcm(closeness(cmath.phase(mean) * 32 / (2 * math.pi), p[i]), rule)
    if pairing < 0 and bcm_v < 0:
        bcm_v = 1.0 if rule.both_negative == "one" else abs(bcm_v)
    return rule.rate * s[i] * s[j] * pairing * v * bcm_v  # eq. 11


def learn(synapses, s, p):
    """Change every plastic synapse in place, within its rule's bounds."""
    s, p = s.tolist(), p.tolist()
    for synapse in synapses:
        rule = synapse.projection.rule
        if rule is not None and not synapse.projection.cut:
            synapse.c = min(max(synapse.c + weight_change(synapse, s, p), rule.floor), rule.ceiling)

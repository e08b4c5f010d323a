"""Darwin VIII's closed loop in this process, without the runtime and with nothing recorded."""

import time
from typing import NamedTuple

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.local_brain import warm_up
from bbd_mpi.distributed.partition import partition
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.state import State
from bbd_mpi.model.built import Model
from bbd_mpi.runtime.plan import Plan, make_settings
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.storage.summary import state_digest
from benchmarks.runs import REVISION, SEED, stages

SAMPLES = 20


class Sample(NamedTuple):
    """The state between two cycles."""

    activity: Array
    phase: Array
    frame: Array
    active: Array
    """For each row of each area, how many of its units are active."""


class BareLoop(NamedTuple):
    plan: Plan
    digest: str
    body_ms: float
    """The motor side and the world, in a mean cycle."""
    sense_ms: float
    """The senses and the protocol."""
    compute_ms: float
    probe_ms: float
    samples: list[Sample]
    """Spread evenly over the run."""

    @property
    def cycle_ms(self) -> float:
        return self.body_ms + self.sense_ms + self.compute_ms + self.probe_ms


def bare_loop(cycles: int, scale: int = 1) -> BareLoop:
    """Run the subject that `run_darwin8` runs, on one thread."""
    train, test = stages(cycles)
    options = {"scale": scale, "revision": REVISION}
    plan = Plan.of(make_settings("darwin8", seed=SEED, train=train, test=test, options=options))
    model, clock = plan.model, time.perf_counter
    warm_up(model)
    Rig(plan, State.silent(model)).rehearse()
    brain = Brain(model, partition(model, 1), SEED)
    state, starts, samples = brain.state, row_starts(model)[:-1], []
    rig, every = Rig(plan, state), max(cycles // SAMPLES, 1)
    body = sense = compute = probe = 0.0
    for cycle in range(cycles):
        began = clock()
        rig.readings = rig.body.step(rig.motor.act(rig.readings))
        moved = clock()
        brain.step(cycle)
        computed = clock()
        rig.senses.sense(rig.readings)
        rig.experiment.advance()
        sensed = clock()
        rig.probes.events()
        rig.probes.measure()
        probe += clock() - sensed
        body += moved - began
        sense += sensed - computed
        compute += computed - moved
        if cycle % every == every // 2:
            active = np.add.reduceat(state.activity != 0, starts, dtype=np.int32)
            frame = np.asarray(rig.readings.frame)
            samples.append(Sample(state.activity.copy(), state.phase.copy(), frame, active))
    digest = state_digest(model, brain.export(), brain.synapses.checksums)
    body, sense, compute, probe = (1000 * s / cycles for s in (body, sense, compute, probe))
    return BareLoop(plan, digest, body, sense, compute, probe, samples)


def row_starts(model: Model) -> Array:
    """Return the first unit of each row of each area, and then the number of units."""
    areas = model.areas.values()
    return np.array([*(u for a in areas for u in range(a.first, a.stop, a.width)), model.units])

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
from benchmarks.runs import SEED, stages


class BareLoop(NamedTuple):
    plan: Plan
    digest: str
    sense_ms: float
    """The motor side, the world, the senses and the protocol, in a mean cycle."""
    compute_ms: float
    probe_ms: float
    active: Array
    """If asked for, cycles × rows of all areas: how many of the row's units were active."""

    @property
    def cycle_ms(self) -> float:
        return self.sense_ms + self.compute_ms + self.probe_ms


def bare_loop(cycles: int, scale: int = 1, *, count_active: bool = False) -> BareLoop:
    """Run the subject that `run_darwin8` runs."""
    train, test = stages(cycles)
    options = {"scale": scale}
    plan = Plan.of(make_settings("darwin8", seed=SEED, train=train, test=test, options=options))
    model, clock = plan.model, time.perf_counter
    warm_up(model)
    Rig(plan, State.silent(model)).rehearse()
    brain = Brain(model, partition(model, 1), SEED)
    rig, starts, active = Rig(plan, brain.state), row_starts(model)[:-1], []
    sense = compute = probe = 0.0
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
        sense += moved - began + sensed - computed
        compute += computed - moved
        if count_active:
            active.append(np.add.reduceat(brain.state.activity != 0, starts, dtype=np.int32))
    digest = state_digest(model, brain.export(), brain.synapses.checksums)
    sense, compute, probe = (1000 * seconds / cycles for seconds in (sense, compute, probe))
    return BareLoop(plan, digest, sense, compute, probe, np.array(active))


def row_starts(model: Model) -> Array:
    """Return the first unit of each row of each area, and then the number of units."""
    areas = model.areas.values()
    return np.array([*(u for a in areas for u in range(a.first, a.stop, a.width)), model.units])

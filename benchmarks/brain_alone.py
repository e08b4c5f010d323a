"""Print the milliseconds that one brain takes for a step of Darwin VIII, its body not counted.

python -m benchmarks.brain_alone {engine,scipy} CYCLES
"""

import sys
import time

from bbd_mpi.bodies.body import Readings
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.partition import partition
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.settings import make_settings
from bbd_mpi.runtime.share import warm_up
from benchmarks.runs import SEED, stages
from benchmarks.scipy_brain import ScipyBrain


def step_milliseconds(version: str, cycles: int) -> float:
    """The brain steers the simulated body, so it sees what it would see in a run."""
    train, test = stages(cycles)
    plan = Plan.of(make_settings("darwin8", seed=SEED, train=train, test=test))
    model, device, setup = plan.model, plan.device, plan.setup
    warm_up(model)
    brain = (
        ScipyBrain(model, SEED) if version == "scipy" else Brain(model, partition(model, 1), SEED)
    )
    senses, motor = device.senses(setup.build, brain.state), device.motor(setup.build, brain.state)
    world = device.world(setup)
    experiment = device.experiment(setup, world)
    readings, seconds = Readings(), 0.0
    for cycle in range(cycles):
        readings = world.step(motor.act(readings))
        started = time.perf_counter()
        brain.step(cycle)
        seconds += time.perf_counter() - started
        senses.sense(readings)
        experiment.advance()
    return 1000 * seconds / cycles


if __name__ == "__main__":
    print(step_milliseconds(sys.argv[1], int(sys.argv[2])))

"""The states that a subject's brain passes through in its closed loop, for others to step from."""

from collections.abc import Iterator
from typing import Any

from bbd_mpi.distributed.partition import partition
from bbd_mpi.engine.brain import Brain
from bbd_mpi.runtime.plan import Plan, make_settings
from bbd_mpi.runtime.rig import Rig
from benchmarks.runs import SEED


class ClosedLoop:
    def __init__(self, device: str, **settings: Any) -> None:
        plan = Plan.of(make_settings(device, seed=SEED, **settings))
        self.model, self.watched = plan.model, plan.watched
        self.brain = Brain(plan.model, partition(plan.model, 1), SEED)
        self._subject = Rig(plan, self.brain.state)

    def cycles(self, count: int) -> Iterator[int]:
        """Move the body, yield the cycle for the caller to step the brain, and then sense."""
        subject = self._subject
        for cycle in range(count):
            subject.readings = subject.body.step(subject.motor.act(subject.readings))
            yield cycle
            subject.senses.sense(subject.readings)
            subject.experiment.advance()

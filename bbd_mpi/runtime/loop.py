"""The closed loop, as rank 0 runs it."""

import time
from collections.abc import Mapping
from typing import Protocol

from bbd_mpi.arrays import Array
from bbd_mpi.bodies.replay import as_row
from bbd_mpi.bodies.robot import Robot
from bbd_mpi.errors import RunError
from bbd_mpi.results.events import Event
from bbd_mpi.runtime.checkpoint import Checkpoint, Facts
from bbd_mpi.runtime.crew import Crew
from bbd_mpi.runtime.messages import EVERYTHING, EXPORT, SNAPSHOT, WATCHED, Tick, condition_bits
from bbd_mpi.runtime.pacer import Pacer
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.recorder import Recorder, Timing
from bbd_mpi.runtime.scribe import Scribe
from bbd_mpi.runtime.signals import StopRequest
from bbd_mpi.runtime.subject import Subject
from bbd_mpi.runtime.viewer import View, Viewer
from bbd_mpi.runtime.watchdog import Watchdog

CHECKPOINT_SECONDS = 30.0
WRITE_SECONDS = 0.9


class Display(Protocol):
    """Where a run tells the user how it is going."""

    def say(self, message: str) -> None: ...

    def show(self, stage: str, cycle: int, cycles: int) -> None: ...


class Loop:
    """A brain and a subject, and how far they have come."""

    def __init__(
        self, plan: Plan, crew: Crew, subject: Subject, viewer: Viewer | None = None
    ) -> None:
        self._plan, self._crew, self._subject, self._viewer = plan, crew, subject, viewer
        self.recorder = Recorder(plan, crew.state, subject)
        self.cycle = 0
        self.signal = 0
        """The stopping signal that any rank has had."""
        self.body_failure: RunError | None = None
        self._stage, self._stage_began = "", 0
        self._initial: Mapping[str, Array] = {}
        self._pacer: Pacer | None = None
        self._since = 0.0

    def adopt(self, weights: Mapping[str, Array]) -> None:
        """Begin with another run's plastic weights."""
        self._initial = weights
        self._crew.restore(weights)

    def restore(self, checkpoint: Checkpoint) -> None:
        facts = checkpoint.facts
        self.cycle, self._stage, self._stage_began = facts.cycle, facts.stage, facts.stage_began
        self._initial = checkpoint.initial
        self._subject.restore(facts.parts, checkpoint.readings)
        self._crew.restore(checkpoint.brain)

    def checkpoint(self, brain: Mapping[str, Array]) -> Checkpoint:
        plan, subject = self._plan, self._subject
        facts = Facts(
            settings=plan.settings,
            parameters=plan.parameters,
            wiring_seed=plan.wiring_seed,
            checksums=self._crew.checksums,
            cycle=self.cycle,
            stage=self._stage,
            stage_began=self._stage_began,
            parts=subject.export(),
        )
        readings = as_row(subject.readings, plan.device.has_camera)
        return Checkpoint(facts, brain, readings, self._initial)

    def run(
        self, last: float, scribe: Scribe, watchdog: Watchdog, stop: StopRequest, display: Display
    ) -> None:
        """Run until the protocol ends, cycle `last` is reached, or something asks to stop."""
        settings, subject, experiment = self._plan.settings, self._subject, self._subject.experiment
        every = settings.checkpoint_every
        self._pacer = Pacer(self._plan.model.cycle_seconds) if settings.paced else None
        written = saved = self._since = time.monotonic()
        display.show(experiment.stage, self.cycle, int(min(last, experiment.cycles)))
        while not experiment.finished and self.cycle < last and self.body_failure is None:
            self.signal = self.signal or stop.signal
            if self.signal:
                return
            now = self._since
            saving = (self.cycle + 1) % every == 0 if every else now > saved + CHECKPOINT_SECONDS
            checkpoint = self._cycle(saving)
            watchdog.cycle = self.cycle
            if saving or self.recorder.full or now > written + WRITE_SECONDS:
                scribe.write(self.recorder.take(), checkpoint)
                written, saved = now, now if saving else saved
                display.show(self._stage, self.cycle, int(min(last, experiment.cycles)))
            if self._pacer is not None:
                for warning in subject.body.warnings() if isinstance(subject.body, Robot) else ():
                    display.say(warning)
                resting = time.monotonic()
                self._pacer.rest()
                self._since += time.monotonic() - resting

    def _cycle(self, saving: bool) -> Checkpoint | None:
        """Take everything from one cycle to the next, and record it."""
        plan, crew, subject, pacer = self._plan, self._crew, self._subject, self._pacer
        events = self._enter_stage()
        snapshot = plan.device.snapshots.due(self.cycle - self._stage_began)
        viewer = self._viewer if self._viewer is not None and self._viewer.wants() else None
        tick = Tick(
            self.cycle,
            EXPORT * saving,
            EVERYTHING if viewer is not None else SNAPSHOT if snapshot else WATCHED,
            condition_bits(plan.parameters, subject.experiment.conditions),
            0 if pacer is None else int(min(max(pacer.remaining(), 0), 1) * 1e6),
        )
        began = time.monotonic()
        crew.begin(tick)
        sent = time.monotonic()
        self._move()
        moved = time.monotonic()
        crew.share.step(tick)
        computed = time.monotonic()
        subject.senses.sense(subject.readings)
        events += subject.experiment.advance()
        sensed = time.monotonic()
        finish = crew.finish()
        heard = time.monotonic()

        self.cycle += 1
        self.signal = finish.signal
        events += subject.probes.events()
        self.recorder.add(self.cycle, plan.device.stages.index(self._stage), events, snapshot)
        checkpoint = self.checkpoint(crew.collect()) if saving else None

        now = time.monotonic()
        whole, self._since = now - self._since, now
        longest = max(finish.computes, default=0.0)
        sense, compute = moved - sent + sensed - computed, max(computed - moved, longest)
        exchange = heard - began - max(sensed - sent, longest)
        slack = Timing().slack if pacer is None else pacer.remaining()
        slowest = finish.last if heard - sensed > whole / 2 else 0
        self.recorder.add_timing(Timing(sense, compute, max(exchange, 0), slack, whole), slowest)
        if viewer is not None:
            busy = [sensed - sent, *finish.computes]
            viewer.show(View(self.cycle, self._stage, crew.state, subject, busy, whole))
        return checkpoint

    def _enter_stage(self) -> list[Event]:
        stage = self._subject.experiment.stage
        if stage == self._stage:
            return []
        self._stage, self._stage_began = stage, self.cycle
        return [Event("stage", stage)]

    def _move(self) -> None:
        subject = self._subject
        subject.command = subject.motor.act(subject.readings)
        try:
            subject.readings = subject.body.step(subject.command)
        except RunError as error:
            # The workers have begun this cycle, so it ends, on the last readings, and is saved.
            self.body_failure = error

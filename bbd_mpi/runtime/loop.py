"""The closed loop, as rank 0 runs it."""

from collections.abc import Mapping
from math import nan
from time import monotonic
from typing import NamedTuple, Protocol

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.halo import EVERYTHING, EXPORT, SNAPSHOT, WATCHED, Tick
from bbd_mpi.distributed.local_brain import condition_bits
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, RunError, suggest
from bbd_mpi.hardware.robot import Robot
from bbd_mpi.runtime.checks import BadValue
from bbd_mpi.runtime.coordinator import Coordinator
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.realtime import Pacer, Watchdog
from bbd_mpi.runtime.recorder import Recorder
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.signals import StopRequest
from bbd_mpi.storage.checkpoint import Checkpoint, Facts
from bbd_mpi.storage.recording import Event
from bbd_mpi.storage.writer import Writer

# JOINED: How something outside the loop looks at a running device, without changing it.


class CycleView(NamedTuple):
    """A device between two cycles. The loop goes on to change `state` and `subject` in place."""

    cycle: int
    stage: str
    state: State
    """Current for every area, whichever rank computes it."""
    subject: Rig
    busy: list[float]
    """The seconds that each rank worked in this cycle. Rank 0's include the body and the senses."""
    seconds: float
    """The whole cycle's wall time, without pacing sleep."""


class Viewer(Protocol):
    """Both calls are made in the loop's thread, so they must be quick and must not raise."""

    def wants(self) -> bool:
        """Return whether to gather every area in the coming cycle, and show it."""

    def show(self, view: CycleView) -> None:
        """Copy what is needed before returning."""


CHECKPOINT_SECONDS = 30.0
WRITE_SECONDS = 0.9


class Display(Protocol):
    """Where a run tells the user how it is going."""

    def say(self, message: str) -> None: ...

    def show(self, stage: str, cycle: int, cycles: int) -> None: ...


class Loop:
    """A brain and a subject, and how far they have come."""

    def __init__(
        self, plan: Plan, crew: Coordinator, subject: Rig, viewer: Viewer | None = None
    ) -> None:
        self._plan, self._crew, self._subject, self._viewer = plan, crew, subject, viewer
        self.recorder = Recorder(plan, crew.state, subject)
        self.cycle = 0
        self.signal = 0
        """The stopping signal that any rank has had."""
        self.body_failure: RunError | None = None
        self._stage, self._stage_began = "", 0
        self._stage_numbers = {name: number for number, name in enumerate(plan.device.stages)}
        self._conditions: tuple[str, ...] = ()
        self._condition_bits = 0
        self._initial: Mapping[str, Array] = {}
        self._pacer: Pacer | None = None
        self._since = 0.0
        self._saved: tuple[int, Mapping[str, Array]] = 0, {}
        """The cycle and the brain of the last checkpoint, whose memory serves again."""

    def adopt(self, weights: Mapping[str, Array]) -> None:
        """Begin with another run's plastic weights."""
        self._initial = weights
        self._crew.restore(weights)

    def restore(self, checkpoint: Checkpoint) -> None:
        facts = checkpoint.facts
        self.cycle, self._stage, self._stage_began = facts.cycle, facts.stage, facts.stage_began
        self._initial = checkpoint.initial
        self._subject.restore(checkpoint)
        self._crew.restore(checkpoint.brain)
        if self._plan.settings.paced:  # Touch a checkpoint's memory before the clock runs.
            self._saved = self.cycle, self._crew.export()

    def checkpoint(self, brain: Mapping[str, Array]) -> Checkpoint:
        """A later checkpoint overwrites `brain`, once this one is on the disk."""
        self._saved = self.cycle, brain
        plan, kept = self._plan, self._subject.export()
        facts = Facts(
            settings=plan.settings,
            parameters=plan.parameters,
            wiring_seed=plan.wiring_seed,
            checksums=self._crew.checksums,
            cycle=self.cycle,
            stage=self._stage,
            stage_began=self._stage_began,
            states=kept.states,
            unkept=kept.unkept,
            profile=plan.profile,
        )
        return Checkpoint(facts, brain, self._initial, kept.arrays)

    def run(
        self, last: float, scribe: Writer, watchdog: Watchdog, stop: StopRequest, display: Display
    ) -> None:
        """Run until the subject finishes, cycle `last` is reached, or something asks to stop."""
        settings, subject, recorder = self._plan.settings, self._subject, self.recorder
        subject.activity.remember()
        every = settings.checkpoint_every
        self._pacer = Pacer(self._plan.model.cycle_seconds) if settings.paced else None
        written = saved = self._since = monotonic()
        display.show(subject.experiment.stage, self.cycle, int(min(last, subject.cycles)))
        while not subject.finished and self.cycle < last and self.body_failure is None:
            self.signal = self.signal or stop.signal
            if self.signal:
                return
            now = self._since
            saving = (self.cycle + 1) % every == 0 if every else now > saved + CHECKPOINT_SECONDS
            checkpoint = self._cycle(saving, scribe.cycle)
            watchdog.cycle = self.cycle
            if saving or recorder.full or now > written + WRITE_SECONDS:
                scribe.write(recorder.take(), checkpoint)
                written, saved, checkpoint = now, now if saving else saved, None
                display.show(self._stage, self.cycle, int(min(last, subject.cycles)))
            if self._pacer is not None:
                self._rest(self._pacer, display)

    def _cycle(self, saving: bool, written: int) -> Checkpoint | None:
        """Take everything from one cycle to the next, and record it. `written` is on the disk."""
        crew, subject, pacer, viewer = self._crew, self._subject, self._pacer, self._viewer
        experiment = subject.experiment
        events = [] if experiment.stage == self._stage else self._enter_stage(experiment.stage)
        if (conditions := tuple(experiment.conditions)) != self._conditions:
            self._conditions = conditions
            self._condition_bits = condition_bits(self._plan.parameters, conditions)
        snapshot = self.recorder.wants_snapshot(self.cycle + 1, self.cycle - self._stage_began)
        viewed = viewer is not None and viewer.wants()
        tick = Tick(
            self.cycle,
            EXPORT if saving else 0,
            EVERYTHING if viewed else SNAPSHOT if snapshot else WATCHED,
            self._condition_bits,
            0 if pacer is None else int(min(max(pacer.remaining(), 0), 1) * 1e6),
        )
        subject.cycle = cycle = self.cycle + 1
        acting = monotonic()
        subject.act()  # Before the input areas go out, as the motor side may set one too.
        began = monotonic()
        crew.begin(tick)
        sent = monotonic()
        subject.activity.remember(inputs=True)
        self._move()
        subject.activity.forget()
        moved = monotonic()
        crew.share.step(tick)
        computed = monotonic()
        if subject.senses_early:
            events += subject.sense()
        waiting = monotonic()
        computes, last, self.signal = crew.finish()
        heard = monotonic()
        subject.activity.remember()
        if not subject.senses_early:
            events += subject.sense()
        sensed = monotonic()

        events += subject.events()
        self.recorder.add(cycle, events, snapshot)
        self.cycle, checkpoint = cycle, None
        if saving:  # After the probes have measured, which may change a part's state.
            last_saved, brain = self._saved
            checkpoint = self.checkpoint(crew.collect(brain if written >= last_saved else None))

        now = monotonic()
        whole, self._since = now - self._since, now
        compute, exchange, slowest = computed - moved, heard - waiting + sent - began, 0
        if computes:
            longest = max(computes)
            slowest = last if exchange > whole / 2 else 0
            compute = max(compute, longest)
            exchange = max(heard - began - max(waiting - sent, longest), 0.0)
        sense = began - acting + moved - sent + waiting - computed + sensed - heard
        slack = nan if pacer is None else pacer.remaining()
        stage = self._stage_numbers[self._stage]
        self.recorder.add_times(cycle, stage, slowest, sense, compute, exchange, slack, whole)
        if viewed and viewer is not None:
            busy = [sense + computed - moved, *computes]
            viewer.show(CycleView(cycle, self._stage, crew.state, subject, busy, whole))
        return checkpoint

    def _enter_stage(self, stage: str) -> list[Event]:
        if stage not in self._stage_numbers:
            known = suggest(str(stage), self._stage_numbers)
            raise InputError(f'The experiment\'s stage "{stage}" is not in Device.stages. {known}')
        self._stage, self._stage_began = str(stage), self.cycle
        return [Event("stage", stage)]

    def _rest(self, pacer: Pacer, display: Display) -> None:
        body = self._subject.body
        for warning in body.warnings() if isinstance(body, Robot) else ():
            display.say(warning)
        resting = monotonic()
        pacer.rest()
        self._since += monotonic() - resting

    def _move(self) -> None:
        try:
            self._subject.move()
        except RunError as error:
            # A simulated run that went on from such a cycle would differ from an unbroken one.
            if isinstance(error, BadValue) or self._subject.world is not None:
                raise
            # The workers have begun this cycle, so it ends, on the last readings, and is saved.
            self.body_failure = error

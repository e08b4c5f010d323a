"""The closed loop of brain and body, as rank 0 runs it.

To follow one cycle, start at `Loop.cycle`. It calls the device's parts itself, and steps the brain
through `coordinator.py`. The other ranks' side is in `worker.py`, the messages between ranks are
in `distributed/halo.py`, and the units and synapses are computed in `engine/brain.py`.
"""

from collections.abc import Callable, Mapping
from math import nan
from time import monotonic
from typing import NamedTuple, Protocol

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.halo import EVERYTHING, EXPORT, SNAPSHOT, WATCHED, WEIGH, Tick
from bbd_mpi.distributed.local_brain import condition_bits
from bbd_mpi.distributed.weight_watch import MeanWeights
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, RunError, suggest
from bbd_mpi.hardware.robot import Robot
from bbd_mpi.model.matrices import as_arrays
from bbd_mpi.process import StopRequest
from bbd_mpi.runtime.checks import BadValue
from bbd_mpi.runtime.coordinator import Coordinator, WorkerReports
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.realtime import Pacer, Watchdog
from bbd_mpi.runtime.recorder import Recorder
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.storage.checkpoint import Checkpoint, Facts
from bbd_mpi.storage.recording import Event
from bbd_mpi.storage.writer import Writer

CHECKPOINT_SECONDS = 30.0
"""The wall time between checkpoints, unless `--checkpoint-every` is given."""
WRITE_SECONDS = 0.9
"""Recorded cycles go to the writer at least this often, so a kill loses about a second of them."""


class Display(Protocol):
    """Where a run tells the user how it is going."""

    def say(self, message: str) -> None: ...

    def show(self, stage: str, cycle: int, cycles: int) -> None: ...


class CycleView(NamedTuple):
    """A device between two cycles. The loop goes on to change `state` and `rig` in place."""

    cycle: int
    stage: str
    state: State
    """The activity of every area, whichever rank computes it."""
    rig: Rig
    busy: list[float]
    """The seconds that each rank worked in this cycle. Rank 0's include the body and the senses."""
    seconds: float
    """The whole cycle's wall time, without the pacer's sleep."""
    weights: MeanWeights | None
    """Pictures of the plastic weights, if a pass through them ended in this cycle."""


class Viewer(Protocol):
    """Something that watches a run without changing it, such as the live view.

    Its calls are made in the loop's thread, so they must be quick and must not raise.
    """

    def wants(self) -> bool:
        """Return whether to gather every area in the coming cycle, and show it."""

    def wants_weights(self) -> bool:
        """Return whether a cycle that it wants is also to add up a slice of the plastic weights."""

    def show(self, view: CycleView) -> None:
        """Copy what is needed before returning."""


class Loop:
    """Runs cycles, records them, and makes checkpoints."""

    def __init__(
        self, plan: Plan, coordinator: Coordinator, rig: Rig, viewer: Viewer | None = None
    ) -> None:
        self._plan, self._coordinator, self._rig, self._viewer = plan, coordinator, rig, viewer
        self.recorder = Recorder(plan, coordinator.state, rig)
        coordinator.shows_weights = viewer is not None
        coordinator.adopt(rig.retinas, rig.activity.watched)
        rig.follow(coordinator.spread)
        self._senses_first = rig.senses_early and coordinator.may_sense_first
        # A user's parts may write to an area at any time, and a delay's memory would be too new.
        is_alone = coordinator.size == 1 and coordinator.team.threads > 1
        self._looks_ahead = is_alone and plan.trusted and not plan.model.echoes
        self.now_and_then: Callable[[], None] = lambda: None
        """This is called between cycles, about once a second or more often."""
        self.cycles_done = 0
        self.signal = 0
        """A signal to stop, such as SIGINT, that any rank has received."""
        self.body_failure: RunError | None = None
        """Why a real body stopped answering, which ends the loop."""
        self._stage, self._stage_began = "", 0
        self._stage_numbers = {name: number for number, name in enumerate(plan.device.stages)}
        self._conditions: tuple[str, ...] = ()
        self._condition_bits = 0
        self._initial_weights: Mapping[str, Array] = {}
        self._pacer: Pacer | None = None
        self._cycle_began = 0.0
        self._last_checkpoint: tuple[int, Mapping[str, Array]] = 0, {}
        """The last checkpoint's cycle and brain. The next one reuses its arrays."""

    def run(
        self, last: float, writer: Writer, watchdog: Watchdog, stop: StopRequest, display: Display
    ) -> None:
        """Run until the experiment ends, cycle `last` is done, or something asks to stop."""
        settings, rig, recorder = self._plan.settings, self._rig, self.recorder
        rig.activity.protect()
        every = settings.checkpoint_every
        self._pacer = Pacer(self._plan.model.cycle_seconds) if settings.paced else None
        written = saved = self._cycle_began = monotonic()
        display.show(rig.experiment.stage, self.cycles_done, int(min(last, rig.cycles)))
        while not rig.finished and self.cycles_done < last and self.body_failure is None:
            self.signal = self.signal or stop.signal
            if self.signal:
                return
            now, coming = self._cycle_began, self.cycles_done + 1
            saving = coming % every == 0 if every else now > saved + CHECKPOINT_SECONDS
            checkpoint = self.cycle(saving, writer.cycle)
            watchdog.cycle = self.cycles_done
            if saving or recorder.full or now > written + WRITE_SECONDS:
                self.now_and_then()
                writer.write(recorder.take(), checkpoint)
                written, saved, checkpoint = now, now if saving else saved, None
                display.show(self._stage, self.cycles_done, int(min(last, rig.cycles)))
            if self._pacer is not None:
                self._sleep_until_due(self._pacer, display)

    def cycle(self, saving: bool, cycles_on_disk: int) -> Checkpoint | None:
        """Take the brain and the body one cycle forward. If `saving`, return a checkpoint.

        `cycles_on_disk` says how far the writer has got, and so whether it is done with the arrays
        of the last checkpoint.

        `call(part, "method", …)` calls that method of one of the device's parts, and then checks
        the values that it returned or wrote.
        """
        rig, coordinator, call = self._rig, self._coordinator, self._rig.call
        cycle = rig.cycle = self.cycles_done + 1

        # 1. The experiment says which stage this is, and which conditions (lesions, say) hold.
        events = self._follow_experiment()
        snapshot = self.recorder.wants_snapshot(cycle, self.cycles_done - self._stage_began)
        viewed = self._viewer is not None and self._viewer.wants()
        tick = self._tick(saving, EVERYTHING if viewed else SNAPSHOT if snapshot else WATCHED)

        # 2. The motor side turns the activity of the output areas into a command.
        began = monotonic()
        rig.command = call(rig.motor, "act", rig.readings)
        acted = monotonic()

        # 3. The workers get the tick and the input areas, and begin to compute their units.
        coordinator.start_cycle(tick)
        sent = monotonic()

        # 4. Meanwhile the body carries out the command, and returns new readings. The areas have
        #    been sent, so on several ranks they are protected: a write to one would be refused.
        rig.activity.protect(inputs=True)
        try:
            rig.readings = call(rig.body, "step", rig.command)
        except RunError as error:
            self._survive_body_failure(error)
        rig.activity.unprotect()
        moved = monotonic()

        # 5. Rank 0 computes its own units. Without workers, that is the whole brain.
        # 6. The senses set the input areas for the next cycle, the experiment moves on, and rank 0
        #    waits for the workers' activity. A user's senses may read that, and so come after the
        #    wait. A built-in device's do not, and come as early as they can, so that other ranks
        #    and threads compute meanwhile.
        sensing = 0.0
        if self._senses_first:
            coordinator.start_computing(tick)
            sensing = self._sense(events)
        coordinator.compute(tick)
        if rig.senses_early and not self._senses_first:
            sensing = self._sense(events)
        waiting = monotonic()
        reports = coordinator.finish_cycle()
        received = monotonic()
        rig.activity.protect()  # From here on, parts may write only to the input areas.
        late_sensing = 0.0 if rig.senses_early else self._sense(events)
        if self._looks_ahead:
            coordinator.look_ahead()

        # 7. The probes measure, and the cycle is recorded. A checkpoint comes last of all, since
        #    measuring may change a part's state.
        events += call(rig.probes, "events")
        self.recorder.add(cycle, events, snapshot)  # This calls the probes' `measure`.
        self.cycles_done, self.signal = cycle, reports.signal
        checkpoint = None
        if saving:
            checkpoint = self.checkpoint(coordinator.gather(self.spare_arrays(cycles_on_disk)))
        moments = began, acted, sent, moved, waiting, received
        self._end_row(moments, sensing, late_sensing, reports, viewed)
        return checkpoint

    def start_from(self, weights: Mapping[str, Array]) -> None:
        """Begin with another run's plastic weights."""
        self._initial_weights = weights
        self._coordinator.restore(weights)

    def restore(self, checkpoint: Checkpoint) -> None:
        facts = checkpoint.facts
        self.cycles_done = facts.cycle
        self._stage, self._stage_began = facts.stage, facts.stage_began
        self._initial_weights = checkpoint.initial
        self._rig.restore(checkpoint)
        self._coordinator.restore(checkpoint.brain)
        if self._plan.settings.paced:
            # The first write to fresh memory is slow, and could make a cycle overrun. So allocate
            # the next checkpoint's arrays before the clock runs.
            self._last_checkpoint = self.cycles_done, self._coordinator.export()

    def checkpoint(self, brain: Mapping[str, Array]) -> Checkpoint:
        """Return a checkpoint of this moment, with the activity and weights in `brain`.

        Once it is on the disk, the next checkpoint overwrites the arrays of `brain`.
        """
        self._last_checkpoint = self.cycles_done, brain
        plan, saved = self._plan, self._rig.save_states()
        facts = Facts(
            settings=plan.settings,
            parameters=plan.parameters,
            wiring_seed=plan.wiring_seed,
            checksums=self._coordinator.checksums,
            cycle=self.cycles_done,
            stage=self._stage,
            stage_began=self._stage_began,
            states=saved.states,
            unkept=saved.unkept,
            profile=plan.profile,
        )
        matrices = as_arrays(plan.model.matrices)
        return Checkpoint(facts, brain, self._initial_weights, saved.arrays, matrices=matrices)

    def spare_arrays(self, cycles_on_disk: int) -> Mapping[str, Array] | None:
        """Return the last checkpoint's arrays for reuse, unless they are still being written."""
        cycle, brain = self._last_checkpoint
        return brain if cycles_on_disk >= cycle else None

    def _sense(self, events: list[Event]) -> float:
        """Call the senses and the experiment, add any events, and return the seconds it took."""
        rig, spread, began = self._rig, self._coordinator.spread, monotonic()
        if spread is None:
            rig.sense()
        else:
            spread.sense(rig.sense)
        events += rig.call(rig.experiment, "advance")
        return monotonic() - began

    def _follow_experiment(self) -> list[Event]:
        """Take up the experiment's stage and conditions. Return an event if a stage begins."""
        experiment, events = self._rig.experiment, []
        if (stage := experiment.stage) != self._stage:
            if stage not in self._stage_numbers:
                known = suggest(str(stage), self._stage_numbers)
                raise InputError(
                    f'The experiment\'s stage "{stage}" is not in Device.stages. {known}'
                )
            self._stage, self._stage_began = str(stage), self.cycles_done
            events.append(Event("stage", stage))
        if (conditions := tuple(experiment.conditions)) != self._conditions:
            self._conditions = conditions
            self._condition_bits = condition_bits(self._plan.parameters, conditions)
        return events

    def _tick(self, saving: bool, gather: int) -> Tick:
        """Return the header of the message that starts this cycle on the workers."""
        idle = 0 if self._pacer is None else min(max(self._pacer.remaining(), 0), 1)
        flags = EXPORT if saving else 0
        if gather == EVERYTHING and self._viewer is not None and self._viewer.wants_weights():
            flags |= WEIGH
        return Tick(self.cycles_done, flags, gather, self._condition_bits, int(idle * 1e6))

    def _survive_body_failure(self, error: RunError) -> None:
        """If a real body has failed, let the cycle end on the last readings, so it can be saved.

        Any other failure is raised again: a simulated run that was resumed from such a cycle would
        differ from an unbroken one.
        """
        if isinstance(error, BadValue) or self._rig.world is not None:
            raise error
        self.body_failure = error

    def _end_row(
        self,
        moments: tuple[float, ...],
        sensing: float,
        late_sensing: float,
        reports: WorkerReports,
        viewed: bool,
    ) -> None:
        """Record the command, the pose, and the time spent on senses, brain and messages."""
        began, acted, sent, moved, waiting, received = moments
        now = monotonic()
        whole, self._cycle_began = now - self._cycle_began, now
        sense = (acted - began) + (moved - sent) + sensing + late_sensing
        compute = own = waiting - moved - sensing
        exchange, slowest = (sent - acted) + (received - waiting), 0
        if reports.seconds:
            longest = max(reports.seconds)
            slowest = reports.slowest if exchange > whole / 2 else 0
            compute = max(compute, longest)
            # Waiting for a worker that is still computing does not count as exchange.
            exchange = max(received - acted - max(waiting - sent, longest), 0.0)
        slack = nan if self._pacer is None else self._pacer.remaining()
        cycle, stage = self.cycles_done, self._stage_numbers[self._stage]
        self.recorder.end_row(cycle, stage, slowest, sense, compute, exchange, slack, whole)
        if viewed and self._viewer is not None:
            busy, state = [sense + own, *reports.seconds], self._coordinator.state
            weights = watch.take() if (watch := self._coordinator.weights) else None
            self._viewer.show(CycleView(cycle, self._stage, state, self._rig, busy, whole, weights))

    def _sleep_until_due(self, pacer: Pacer, display: Display) -> None:
        if isinstance(body := self._rig.body, Robot):
            for warning in body.warnings():
                display.say(warning)
        fell_asleep = monotonic()
        pacer.sleep_until_due()
        self._cycle_began += monotonic() - fell_asleep

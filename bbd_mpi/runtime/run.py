"""One run from end to end, on rank 0.

`Runner.start` or `Runner.resume` builds the brain and the rig. `Runner._run` then starts the writer
and the watchdog, runs the loop, and leaves a checkpoint and a summary, however the loop ends.
"""

import contextlib
import gc
import math
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from bbd_mpi.arrays import Array
from bbd_mpi.distributed.memory import check_memory
from bbd_mpi.distributed.partition import read_pins
from bbd_mpi.engine.state import State
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.files import write_atomically
from bbd_mpi.hardware.replay import Replay
from bbd_mpi.hardware.robot import LiveCamera, ModemRobot, Robot
from bbd_mpi.hardware.ros import require_dds
from bbd_mpi.mpi.launcher import ranks_on_this_host
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.mpi.waiting import SETUP_SECONDS
from bbd_mpi.parts.body import Body
from bbd_mpi.parts.loading import keep_device
from bbd_mpi.parts.scoring import score_of
from bbd_mpi.process import StopRequest
from bbd_mpi.runtime.checks import BadValue
from bbd_mpi.runtime.compiling import prepare_kernels
from bbd_mpi.runtime.coordinator import Coordinator
from bbd_mpi.runtime.loop import Display, Loop, Viewer
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.realtime import Watchdog
from bbd_mpi.runtime.recorder import Recorder
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.runtime.threads import Courtesy, threads_for
from bbd_mpi.runtime.warm_start import WarmStart
from bbd_mpi.storage import folder as folders
from bbd_mpi.storage.checkpoint import NAME, Checkpoint
from bbd_mpi.storage.folder import check_disk
from bbd_mpi.storage.overwriting import check_replaceable, remove_run
from bbd_mpi.storage.summary import as_json, state_digest, summarise
from bbd_mpi.storage.writer import Writer

RESCUE_SECONDS = 1.0
"""After a failure, the recording has this long to reach the disk."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a run ended. `signal` is the one that interrupted it, or 0."""

    folder: Path
    summary: dict[str, Any]
    signal: int = 0


@dataclass(frozen=True, slots=True)
class RunOptions:
    """The options that hold for one call of `start` or `resume`, and are not stored."""

    cycles: int | None = None
    """Stop once the run has this many cycles in all, counting those before a resume."""
    pins: Sequence[str] = ()
    """The `--pin` options, as the user wrote them."""
    viewer: Viewer | None = None
    body: Body | None = None
    """A real body that the caller has opened."""
    embedded: bool = False
    """Whether this runs within a user's program, such as a notebook. Warnings then go through
    Python's `warnings`, and on one rank the watchdog never ends the process."""
    overwrite: bool = False
    """Whether a new run replaces one that its folder holds."""
    threads: int | None = None
    """On each rank. By default a run chooses, up to `most_threads`."""
    most_threads: int = 1


class Runner:
    """Starts or resumes a run. Bad input raises an InputError before anything is written."""

    def __init__(self, ranks: Ranks, plan: Plan, display: Display, options: RunOptions) -> None:
        self._ranks, self._plan, self._display, self._options = ranks, plan, display, options
        self._last = math.inf if options.cycles is None else options.cycles
        self._stack = contextlib.ExitStack()
        self._warned: set[str] = set()

    def start(self, out: Path | None, warm_start: WarmStart | None) -> Outcome:
        """Begin a run in `out`, or in a fresh folder, with the weights of `warm_start` if given."""
        settings = self._plan.settings
        with self._stack:
            if out is not None:
                (check_replaceable if self._options.overwrite else folders.check_free)(out)
            self._build(out or Path("runs"), 0)
            if warm_start is not None:
                self._loop.start_from(warm_start.arrays_for(self._plan, self._coordinator))
            stop = StopRequest()
            folder = out or folders.fresh_folder(self._plan.device.name, settings.seed)
            self._stack.enter_context(folders.claim(folder))
            if self._options.overwrite:  # Only now, when no bad input can stop the new run.
                remove_run(folder, settings.device)
            folders.check_free(folder)
            keep_device(folder, settings.device)
            return self._run(folder, self._loop.checkpoint(self._coordinator.export()), stop)

    def resume(self, folder: Path, checkpoint: Checkpoint) -> Outcome:
        """Go on from a checkpoint. The caller has claimed the folder."""
        with self._stack:
            if not (folder / folders.JOURNAL).exists():
                raise InputError(f"{folder / folders.JOURNAL} is missing, so the run cannot go on.")
            if unkept := checkpoint.facts.unkept:
                raise InputError(
                    f"{folder} cannot go on: at cycle {checkpoint.facts.cycle:,}, {unkept}, which "
                    "a checkpoint cannot keep. Start a new run from its weights, with "
                    f"--brain {folder}."
                )
            self._build(folder, checkpoint.facts.cycle)
            if self._coordinator.checksums != checkpoint.facts.checksums:
                raise InputError(
                    f"{folder / NAME}: the synapses drawn from its seed here differ from the "
                    "run's. Resume it on the kind of machine, and the versions, that began it."
                )
            self._loop.restore(checkpoint)
            return self._run(folder, checkpoint, StopRequest())

    def _build(self, folder: Path, cycle: int) -> None:
        """Check the memory and the disk, try out a spare rig, and build the real one."""
        plan, ranks = self._plan, self._ranks
        pins = read_pins(self._options.pins, plan.model, ranks.size)
        check_memory(plan.model, ranks.size, ranks_on_this_host(), pins)
        self._body = self._open_body(cycle)
        silent = State.silent(plan.model)
        spare = self._make_rig(silent)
        to_run = max(min(self._last, spare.cycles) - cycle, 0)
        check_disk(folder, Recorder(plan, silent, spare).expected_bytes(int(to_run)))
        name = (plan.profile or plan.device).name  # A resumed run's copy is always named "device".
        self._display.say(
            f"Building {name}, seed {plan.settings.seed}: {plan.model.units:,} units "
            f"on {ranks.size} rank{'s' if ranks.size > 1 else ''}"
        )
        prepare_kernels(plan, self._display.say, exchange=ranks.size > 1)
        if self._body is None:
            spare.rehearse()
            spare.save_states()  # If a checkpoint cannot hold them, the user hears of it now.
        elif plan.device.world is not None:
            self._make_rig(silent, simulated=True).rehearse()
        most, is_watched = self._options.most_threads, self._options.viewer is not None
        threads = self._options.threads or threads_for(
            plan, ranks.size, most, is_watched=is_watched
        )
        spec = msgspec.structs.replace(plan.brain_spec, pins=pins, threads=threads)
        self._coordinator = Coordinator(ranks, spec, plan.model.matrices)
        self._stack.callback(self._coordinator.team.close)
        self._rig = self._make_rig(self._coordinator.state, ranks=ranks.size)
        self._loop = Loop(plan, self._coordinator, self._rig, self._options.viewer)
        if threads > 1 and self._options.threads is None:
            self._loop.now_and_then = Courtesy(self._coordinator.team).look

    def _make_rig(self, state: State, *, simulated: bool = False, ranks: int = 1) -> Rig:
        body = None if simulated else self._body
        rig = Rig(self._plan, state, body, ranks=ranks, warn=self._warn)
        if rig.world is not None:
            self._stack.callback(rig.world.close)
        rig.check_new_parts()
        return rig

    def _open_body(self, cycle: int) -> Body | None:
        """Open the robot, camera, footage or replay that replaces the world, if there is one."""
        settings = self._plan.settings
        build, camera, hold = self._plan.setup.build, settings.camera, settings.hold
        seconds, shape = build.cycle_seconds, build.frame_shape
        if settings.on_robot:
            robot = self._stack.enter_context(contextlib.closing(self._open_robot()))
            for warning in robot.warnings():
                self._warn(warning)
            return robot
        if camera is not None and settings.footage is None:
            live = LiveCamera(camera, seconds, shape, self._warn)
            return self._stack.enter_context(contextlib.closing(live))
        if camera is not None:
            from bbd_mpi.hardware.footage import Footage  # This loads OpenCV.

            footage = Footage(Path(camera), hold, seconds, shape, self._warn)
            return self._stack.enter_context(contextlib.closing(footage))
        if settings.replay is not None:
            recording = self._stack.enter_context(folders.open_recording(Path(settings.replay)))
            replay = Replay(recording.file["readings"], cycle)
            self._last = min(self._last, len(replay))
            return replay
        return self._options.body

    def _open_robot(self) -> Robot:
        plan, settings, build = self._plan, self._plan.settings, self._plan.setup.build
        camera, seconds, shape = settings.camera, build.cycle_seconds, build.frame_shape
        if settings.modem is not None:
            baud = settings.baud
            return ModemRobot(settings.modem, camera, seconds, shape, baud=baud, hold=settings.hold)
        require_dds()
        from bbd_mpi.hardware.ros.robot import RosRobot

        sees = plan.device.has_camera
        return RosRobot(plan.ros_table(), sees, camera, seconds, shape, hold=settings.hold)

    def _run(self, folder: Path, start: Checkpoint, stop: StopRequest) -> Outcome:
        """Run the loop from the checkpoint `start`, and save the result however it ends."""
        plan, coordinator, loop = self._plan, self._coordinator, self._loop
        self._folder = folder
        writer = self._writer = Writer(folder, plan, start, loop.recorder.take())
        self._display.say(f"Recording in {folder}")
        # Hide the objects of start-up from the collector. Going through them would delay a cycle.
        gc.freeze()
        period, timeout = plan.model.cycle_seconds, plan.settings.timeout
        if self._options.embedded and coordinator.size == 1:
            timeout = math.inf
        try:
            coordinator.start()
            with Watchdog(period, timeout, self._halt, self._give_up) as watchdog:
                loop.run(self._last, writer, watchdog, stop, self._display)
            self._halt()
            brain = coordinator.stop(loop.spare_arrays(writer.cycle))
            coordinator.team.close()
            last = loop.checkpoint(brain)
            writer.write(loop.recorder.take(), last)
        except BadValue as error:
            self._rescue()
            raise RunError(f"{error} The cycles before it are recorded in {folder}.") from None
        except BaseException:
            self._rescue()
            raise
        writer.close(SETUP_SECONDS / 4)
        rig, finished = self._rig, self._rig.finished
        failure = loop.body_failure or (rig.footage and rig.footage.failure)
        status = "interrupted" if loop.signal else "stopped"
        status = "finished" if finished else status
        status = "failed" if failure and not rig.experiment.finished else status
        summary = self._write_summary(status, brain)
        if status == "failed":
            saved = "recorded" if writer.unkept else "saved"
            raise RunError(f"{failure} Cycle {loop.cycles_done:,} is {saved} in {folder}.")
        return Outcome(folder, summary, loop.signal if status == "interrupted" else 0)

    def _write_summary(self, status: str, brain: Mapping[str, Array] | None) -> dict[str, Any]:
        """Score the recording, and write `summary.json`. `brain` is None after a crash."""
        folder, coordinator, score, unscored = self._folder, self._coordinator, {}, None
        model, checksums = self._plan.model, coordinator.checksums
        digest = None if brain is None else state_digest(model, brain, checksums)
        with folders.open_closed(folder) as recording:
            try:
                score = score_of(self._plan.device, recording)
            except RunError as error:  # A fault in a user's score must not lose the run.
                unscored = RunError(f"{error} All else is saved in {folder}.")
            summary = summarise(
                self._plan,
                recording,
                status=status,
                score=score,
                digest=digest,
                ranks=coordinator.size,
                threads=coordinator.team.threads,
                synapses=coordinator.synapses,
                peak_rss_mb=coordinator.peak_rss_mb,
            )
        if isinstance(self._body, Robot | LiveCamera):
            summary["link"] = self._body.counters()
        if self._writer.unkept:
            summary["unkept_state"] = self._writer.unkept
        with self._writer.explaining_failures():
            write_atomically(folder / folders.SUMMARY, as_json(summary), durable=True)
            if status == "finished":
                (folder / folders.JOURNAL).unlink()
        if unscored is not None:
            raise unscored
        return summary

    def _warn(self, message: str) -> None:
        """Tell the user of something that does not stop the run, once."""
        if message in self._warned:
            return
        self._warned.add(message)
        if self._options.embedded:  # Unlike `warn`, this also shows a second run's warning.
            warnings.warn_explicit(message, RuntimeWarning, "bbd_mpi", 0)
        else:
            self._display.say(f"Warning: {message}")

    def _halt(self) -> None:
        if self._body is not None:
            self._body.halt()

    def _rescue(self) -> None:
        """After a failure, stop the wheels and save what can be saved, raising no new error."""
        with contextlib.suppress(Exception, SystemExit):  # A user's body may fail again.
            self._halt()
        with contextlib.suppress(Exception):
            self._writer.close(RESCUE_SECONDS, self._loop.recorder.take())
            self._write_summary("failed", None)

    def _give_up(self, waited: float) -> None:
        """End this process from the watchdog's thread. The launcher then ends the other ranks."""
        with contextlib.suppress(Exception):
            print(
                f"bbd-mpi: rank 0 (the body and the senses) did not end a cycle for {waited:.1f} "
                f"s, so the job ends. In {self._folder}: {self._writer.checkpoint_status()}",
                file=sys.stderr,
                flush=True,
            )
            self._writer.close(RESCUE_SECONDS / 2)
        os._exit(1)  # Not MPI's abort, since only the main thread may call MPI.

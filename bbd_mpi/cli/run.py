"""The commands that run one subject: `bbd-mpi DEVICE`, `run FILE` and `resume DIR`.

Each makes a `Plan` from the options, hands it to a `Runner`, and then prints the result and writes
the report.
"""

import argparse
import contextlib
import os
import shlex
import signal
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bbd_mpi.child import python_module
from bbd_mpi.cli import options
from bbd_mpi.cli.parser import Parser
from bbd_mpi.cli.progress import RunProgress
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.mpi.launcher import without_launcher
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.loading import held_device, kept_device, load_device, source_of
from bbd_mpi.parts.registry import trusted_device
from bbd_mpi.process import STOPPING
from bbd_mpi.runtime.loop import Display
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.resume import reopened
from bbd_mpi.runtime.run import Outcome, Runner, RunOptions
from bbd_mpi.runtime.warm_start import plan_to_start
from bbd_mpi.storage import shrinking
from bbd_mpi.storage.folder import FILM, REPORT
from bbd_mpi.sweeps.design import paper_of


def configure(parser: argparse.ArgumentParser) -> None:
    command = parser.get_default("command")
    if command == "resume":
        parser.add_argument("folder", type=options.folder, metavar="DIR", help="the run folder")
        options.add_running_options(parser)
        options.add_film_option(parser)
        options.add_storage_option(parser)
    elif command == "run":
        # The options depend on the device, so what follows its file is read in a second pass.
        parser.add_argument("file", metavar="FILE", help="a device.toml, or its folder")
        parser.add_argument(
            "rest", nargs=argparse.REMAINDER, metavar="OPTIONS", help="see bbd-mpi run FILE --help"
        ).required = False
    else:
        _add_options(parser, load_device(command))


def execute(args: argparse.Namespace) -> int:
    if args.command == "resume":
        return _resume(args)
    source = source_of(args.file if args.command == "run" else args.command)
    device = load_device(source)
    if args.command == "run":
        parser = Parser("run")
        parser.prog += " FILE"
        _add_options(parser, device)
        args = parser.parse_args(args.rest, args)
    return _start(args, source, device)


def _start(args: argparse.Namespace, source: str, device: Device) -> int:
    chosen: dict[str, Any] = {
        "seed": args.seed,
        "train": args.train,
        "test": args.test,
        "learning": False if args.no_learning else None,
        "as_printed": args.as_printed,
        "changes": options.chosen_changes(args),
        "record": options.chosen_records(args),
        "hold": getattr(args, "hold", None),
        **options.chosen_running(args),
    }
    own = options.chosen_options(args, device)
    plan, warm_start = plan_to_start(source, own, args.brain, args.replay, **chosen)
    probes = _kept_probes(args, device)
    with RunProgress() as display, _run_options(args, plan, display) as run_options:
        outcome = Runner(args.job, plan, display, run_options).start(args.out, warm_start)
    return _conclude(outcome, args, probes)


def _resume(args: argparse.Namespace) -> int:
    options.chosen_cycles(args)  # Refuse a bad --cycles even if the run has finished.
    with reopened(args.folder) as stored, RunProgress() as display:
        if stored.summary is not None:
            display.say(f"{args.folder} has already finished")
            outcome = Outcome(args.folder, stored.summary)
            # The code of a user's device is not run for this, so all of its probes are kept.
            probes = _kept_probes(args, trusted_device(stored.summary["settings"]["device"]))
        else:
            plan = stored.plan(options.chosen_running(args))
            probes = _kept_probes(args, plan.device)
            with _run_options(args, plan, display) as run_options:
                runner = Runner(args.job, plan, display, run_options)
                outcome = runner.resume(args.folder, stored.checkpoint)
    return _conclude(outcome, args, probes)


def _add_options(parser: argparse.ArgumentParser, device: Device) -> None:
    add, folder = parser.add_argument, options.folder
    add("--seed", type=options.number, metavar="N", help="wiring, noise and world (default 1)")
    add("--out", type=folder, metavar="DIR", help="the run folder (default: a new one under runs/)")
    options.add_brain_option(parser)
    add("--replay", type=folder, metavar="DIR", help="feed that run's logged readings to the brain")
    options.add_record_option(parser)
    # A device may have an option of its own with one of these names, and then that one wins.
    if "hold" not in device.options:
        add("--hold", type=options.number, metavar="N", help="cycles for each picture of --camera")
    if "animate" not in device.options:
        options.add_film_option(parser)
    if "storage" not in device.options:
        options.add_storage_option(parser)
    try:
        options.add_subject_options(parser, device)
        options.add_running_options(parser, device.options)
    except argparse.ArgumentError as error:
        raise InputError(f"{device.name} has an option that every device has: {error}.") from None


@contextlib.contextmanager
def _run_options(args: argparse.Namespace, plan: Plan, display: Display) -> Iterator[RunOptions]:
    """Yield the options that are not stored with the run. Any live view lasts for the block."""
    threads = {"threads": options.chosen_threads(args), "most_threads": args.most_threads}
    chosen = RunOptions(options.chosen_cycles(args), args.pin, **threads)
    if getattr(args, "animate", False):
        _check_film(args, plan)
    if not args.live and args.live_address is None:
        yield chosen
        return
    from bbd_mpi.live.feed import live_view

    with live_view(plan, args.live_address, display.say) as viewer:
        yield replace(chosen, viewer=viewer)


def _check_film(args: argparse.Namespace, plan: Plan) -> None:
    """Refuse --animate now, and not after the run, if no film can be made."""
    from bbd_mpi.report.run import film_maker  # This loads Matplotlib.
    from bbd_mpi.world.physics import graphics
    from bbd_mpi.world.physics.engine import engine_of

    if args.no_report:
        raise InputError("The film is made with the report. Leave out --animate or --no-report.")
    world = plan.device.make_world(plan.setup) if plan.settings.simulated else None
    if world is not None:
        world.close()
    if in_mujoco := engine_of(world) is not None:
        graphics.trial()
    film_maker(plan.device, plan.settings.camera_only, in_mujoco)


def _kept_probes(args: argparse.Namespace, device: Device | None) -> Sequence[str] | None:
    """Return the probes that `--storage results` is to keep. None means all."""
    if getattr(args, "storage", None) != "results":
        return None
    if getattr(args, "animate", False) or getattr(args, "record", None):
        raise InputError("--storage results would drop what --animate or --record needs.")
    return paper_of(device).probes if device and device.paper else None


def _conclude(outcome: Outcome, args: argparse.Namespace, probes: Sequence[str] | None) -> int:
    """Dismiss the workers, print the result, write the report, and return the exit status."""
    args.job.leave()
    summary, folder = outcome.summary, outcome.folder
    lines = {
        summary["device"]: f"seed {summary['seed']}, {summary['status']} at cycle "
        f"{summary['cycles']:,}; {summary['units']:,} units, {summary['synapses']:,} synapses",
        "score": _main_scores(summary["score"]),
        "speed": f"{_number(summary['cycle_ms']['mean'])} ms a cycle on {summary['ranks']} "
        f"rank{'s' if summary['ranks'] > 1 else ''}, {summary['overruns']} overruns",
        "folder": str(folder),
    }
    if summary["status"] != "finished" and "unkept_state" in summary:
        lines["go on"] = f"not possible: {summary['unkept_state']}"
    elif summary["status"] != "finished":
        lines["go on"] = f"bbd-mpi resume {shlex.quote(str(folder))}"
    print("\n".join(f"{label:8} {text}" for label, text in lines.items()), flush=True)
    storage = getattr(args, "storage", None) if summary["status"] == "finished" else None
    if storage == "compressed":
        shrinking.compress(folder)
    if storage == "results":
        shrinking.keep_results(folder, probes)
    elif not args.no_report:
        for number in STOPPING:  # All is saved, so a signal may now simply end the process.
            signal.signal(number, signal.default_int_handler)
        animate = getattr(args, "animate", False)
        print(f"{'report':9}{_write_report(folder, summary['settings']['device'], animate)}")
        if animate:
            print(f"{'film':9}{folder / FILM}")
    return 128 + outcome.signal if outcome.signal else 0


def _write_report(folder: Path, source: str, animate: bool) -> Path:
    """Run `bbd-mpi report` as a subprocess, so that rank 0 need not load Matplotlib too."""
    if (held := held_device(source)) is not None:  # No other process has its code.
        from bbd_mpi.report.run import write_report

        return write_report(folder, held)
    own = [f"--device={kept_device(folder, source)}"] if Path(source).is_absolute() else []
    film = ["--animate"] if animate else []
    # Status 2 means that the device's code did not load there. Then try again without it, which
    # gives the stored score and the standard figures.
    for device in (own, []) if own else ([],):
        command = python_module("bbd_mpi", "report", *device, *film, "--", str(folder))
        process = subprocess.run(
            command, env=without_launcher(os.environ), stdout=subprocess.DEVNULL
        )
        if process.returncode != 2:
            break
    if process.returncode:
        raise RunError(f"The run is saved in {folder}, but its report could not be made.")
    return folder / REPORT


def _main_scores(score: dict[str, Any]) -> str:
    """List the first four scores. A device puts its main ones first, and the report has all."""
    known = [f"{key} {_number(value)}" for key, value in score.items() if value is not None]
    return ", ".join(known[:4]) or "nothing to count"


def _number(value: Any) -> str:
    return "none" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)

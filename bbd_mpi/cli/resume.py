"""`bbd-mpi resume DIR`: continue a stopped or killed run."""

import argparse
from dataclasses import replace

from bbd_mpi.cli import options
from bbd_mpi.cli.closing import close
from bbd_mpi.cli.progress import open_display
from bbd_mpi.errors import InputError
from bbd_mpi.runtime.checkpoint import read_checkpoint
from bbd_mpi.runtime.folder import JOURNAL, claim, read_summary, stored_plan
from bbd_mpi.runtime.run import Outcome, Run
from bbd_mpi.runtime.settings import amended


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=options.folder, metavar="DIR", help="the run folder")
    options.add_running_options(parser)


def execute(args: argparse.Namespace) -> int:
    folder, cycles = args.folder, options.chosen_cycles(args)
    read_checkpoint(folder)  # A folder that holds no run gets no lock file.
    with claim(folder), open_display() as display:
        checkpoint = read_checkpoint(folder)
        summary = None if (folder / JOURNAL).exists() else read_summary(folder)
        if summary is not None and summary.get("status") == "finished":
            display.say(f"{folder} has already finished")
            outcome = Outcome(folder, summary)
        else:
            plan = stored_plan(checkpoint)
            if plan.settings.modem is None and (args.modem or args.camera) is not None:
                raise InputError(
                    f"{folder} did not begin on a robot, so it cannot go on with --modem or "
                    f"--camera. Start a new run with --brain {folder}."
                )
            plan = replace(plan, settings=amended(plan.settings, **options.chosen_running(args)))
            if ":***@" in (plan.settings.camera or ""):
                raise InputError(f"{folder} does not keep the camera's password. Give --camera.")
            plan.check()
            outcome = Run(args.job, plan, display, cycles).resume(folder, checkpoint)
    return close(outcome, args)

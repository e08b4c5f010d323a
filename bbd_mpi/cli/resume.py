"""`bbd-mpi resume DIR`: continue a stopped or killed run."""

import argparse

from bbd_mpi.cli import options
from bbd_mpi.cli.closing import close
from bbd_mpi.cli.progress import open_display
from bbd_mpi.cli.stretch import stretch_of
from bbd_mpi.runtime.resume import reopened
from bbd_mpi.runtime.run import Outcome, Runner


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=options.folder, metavar="DIR", help="the run folder")
    options.add_running_options(parser)
    options.add_film_option(parser)


def execute(args: argparse.Namespace) -> int:
    options.chosen_cycles(args)
    with reopened(args.folder) as stored, open_display() as display:
        if stored.summary is not None:
            display.say(f"{args.folder} has already finished")
            outcome = Outcome(args.folder, stored.summary)
        else:
            plan = stored.plan(options.chosen_running(args))
            with stretch_of(args, plan, display) as stretch:
                run = Runner(args.job, plan, display, stretch)
                outcome = run.resume(args.folder, stored.checkpoint)
    return close(outcome, args)

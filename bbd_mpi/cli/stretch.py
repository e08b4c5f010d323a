"""Turn the options that hold for one stretch of a run into what the run takes."""

import argparse
import contextlib
from collections.abc import Iterator

from bbd_mpi.cli import options
from bbd_mpi.errors import InputError
from bbd_mpi.runtime.loop import Display
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.run import RunOptions


@contextlib.contextmanager
def stretch_of(args: argparse.Namespace, plan: Plan, display: Display) -> Iterator[RunOptions]:
    """The live view, if one is asked for, is served until the block ends."""
    cycles = options.chosen_cycles(args)
    if getattr(args, "animate", False):
        _check_film(args, plan)
    if not args.live and args.live_address is None:
        yield RunOptions(cycles, args.pin)
        return
    from bbd_mpi.live.session import live_view

    with live_view(plan, args.live_address, display.say) as viewer:
        yield RunOptions(cycles, args.pin, viewer)


def _check_film(args: argparse.Namespace, plan: Plan) -> None:
    """Refuse before the run a film that could not be made after it."""
    from bbd_mpi.report.run import film_maker  # This loads Matplotlib.

    if args.no_report:
        raise InputError("The film is made with the report. Leave out --animate or --no-report.")
    film_maker(plan.device, plan.settings.camera_only)

"""`bbd-mpi DEVICE`: run one subject."""

import argparse
from typing import Any

from bbd_mpi.cli import options
from bbd_mpi.cli.closing import close
from bbd_mpi.cli.progress import open_display
from bbd_mpi.devices import load_device
from bbd_mpi.errors import InputError
from bbd_mpi.runtime.origin import Origin
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.run import Run
from bbd_mpi.runtime.settings import make_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add, folder = parser.add_argument, options.folder
    add("--seed", type=options.number, metavar="N", help="wiring, noise and world (default 1)")
    add("--out", type=folder, metavar="DIR", help="the run folder (default: a new one under runs/)")
    options.add_subject_options(parser, load_device(parser.get_default("command")))
    add("--brain", type=folder, metavar="DIR", help="start from that run's trained nervous system")
    add("--replay", type=folder, metavar="DIR", help="feed that run's logged readings to the brain")
    add(
        "--record",
        action="append",
        default=[],
        metavar="AREA,...",
        help='keep every cycle of these areas, or of "all"',
    )
    options.add_running_options(parser)


def execute(args: argparse.Namespace) -> int:
    origin, inherited = _origin(args)
    chosen = {
        "seed": args.seed,
        "train": args.train,
        "test": args.test,
        "learning": False if args.no_learning else None,
        "as_printed": args.as_printed,
        "changes": options.chosen_changes(args),
        "record": [name.strip() for names in args.record for name in names.split(",")],
        "brain": args.brain and str(args.brain.absolute()),
        "replay": args.replay and str(args.replay.absolute()),
        **options.chosen_running(args),
    }
    own = inherited.pop("options", {}) | options.chosen_options(args, load_device(args.command))
    given = {name: value for name, value in chosen.items() if value is not None}
    settings = make_settings(args.command, own, **inherited | given)
    plan = Plan.of(settings) if origin is None else origin.plan(settings)
    with open_display() as display:
        outcome = Run(args.job, plan, display, options.chosen_cycles(args)).start(args.out, origin)
    return close(outcome, args)


def _origin(args: argparse.Namespace) -> tuple[Origin | None, dict[str, Any]]:
    """Return the run that this one starts from, and the settings that default to that run's."""
    if args.brain and args.replay:
        raise InputError("--replay uses the brain that its run began with. Leave out --brain.")
    if args.brain:
        origin = Origin.trained(args.brain, args.command)
        return origin, origin.inherited("options")
    if args.replay:
        origin = Origin.replayed(args.replay, args.command)
        return origin, origin.inherited("options", "seed", "train", "test", "learning", "brain")
    return None, {}

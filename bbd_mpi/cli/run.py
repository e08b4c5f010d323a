"""`bbd-mpi DEVICE` and `bbd-mpi run FILE`: run one subject."""

import argparse
from typing import Any

from bbd_mpi.cli import options
from bbd_mpi.cli.closing import close
from bbd_mpi.cli.progress import open_display
from bbd_mpi.cli.stretch import stretch_of
from bbd_mpi.errors import InputError
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.loading import load_device, source_of
from bbd_mpi.runtime.run import Runner
from bbd_mpi.runtime.warm_start import plan_to_start


def configure(parser: argparse.ArgumentParser) -> None:
    command = parser.get_default("command")
    if command != "run":
        _add_options(parser, load_device(command))
        return
    # Which options there are is known only once the file is read.
    parser.add_argument("file", metavar="FILE", help="a device.toml, or its folder")
    parser.add_argument(
        "rest", nargs=argparse.REMAINDER, metavar="OPTIONS", help="see bbd-mpi run FILE --help"
    ).required = False
    parser.set_defaults(parser_type=type(parser))


def execute(args: argparse.Namespace) -> int:
    source = source_of(args.file if args.command == "run" else args.command)
    device = load_device(source)
    if args.command == "run":
        parser = args.parser_type("run")
        parser.prog += " FILE"
        _add_options(parser, device)
        args = parser.parse_args(args.rest, args)
    chosen: dict[str, Any] = {
        "seed": args.seed,
        "train": args.train,
        "test": args.test,
        "learning": False if args.no_learning else None,
        "as_printed": args.as_printed,
        "changes": options.chosen_changes(args),
        "record": [name.strip() for names in args.record for name in names.split(",")],
        "hold": getattr(args, "hold", None),
        **options.chosen_running(args),
    }
    own = options.chosen_options(args, device)
    plan, origin = plan_to_start(source, own, args.brain, args.replay, **chosen)
    with open_display() as display, stretch_of(args, plan, display) as stretch:
        outcome = Runner(args.job, plan, display, stretch).start(args.out, origin)
    return close(outcome, args)


def _add_options(parser: argparse.ArgumentParser, device: Device) -> None:
    add, folder = parser.add_argument, options.folder
    add("--seed", type=options.number, metavar="N", help="wiring, noise and world (default 1)")
    add("--out", type=folder, metavar="DIR", help="the run folder (default: a new one under runs/)")
    add("--brain", type=folder, metavar="DIR", help="start from that run's trained nervous system")
    add("--replay", type=folder, metavar="DIR", help="feed that run's logged readings to the brain")
    add(
        "--record",
        action="append",
        default=[],
        metavar="AREA,...",
        help='keep every cycle of these areas, or of "all"',
    )
    # A device's own option keeps its name, if that is one of these two.
    if "hold" not in device.options:
        add("--hold", type=options.number, metavar="N", help="cycles for each picture of --camera")
    if "animate" not in device.options:
        options.add_film_option(parser)
    try:
        options.add_subject_options(parser, device)
        options.add_running_options(parser)
    except argparse.ArgumentError as error:
        raise InputError(f"{device.name} has an option that every device has: {error}.") from None

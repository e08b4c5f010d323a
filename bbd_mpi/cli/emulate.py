"""`bbd-mpi emulate DEVICE`: stand in for a robot, and print the options to connect with."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from bbd_mpi.cli import options
from bbd_mpi.cli.parser import Parser
from bbd_mpi.emulator.emulator import FaultInterval, Faults, emulating
from bbd_mpi.errors import InputError
from bbd_mpi.model.validation import NonNegative, Positive, Share, checked
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.loading import load_device, source_of
from bbd_mpi.process import StopRequest
from bbd_mpi.runtime.plan import Plan, make_settings

Delay = Annotated[float, Meta(ge=0, le=60)]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # The options depend on the device, so what follows its name is read in a second pass.
    add("device", metavar="DEVICE", help=options.DEVICE_HELP)
    add(
        "options", nargs=argparse.REMAINDER, default=[], help="see bbd-mpi emulate DEVICE --help"
    ).required = False


def execute(args: argparse.Namespace) -> int:
    source = source_of(args.device)
    device = load_device(source)
    args = _device_parser(device).parse_args(args.options)
    settings = make_settings(
        source,
        options.chosen_options(args, device),
        seed=args.seed,
        train=args.train,
        test=args.test,
        changes=options.chosen_changes(args),
        as_printed=args.as_printed,
    )
    faults = Faults(
        loss=checked(args.loss, Share, "--loss"),
        corruption=checked(args.corrupt, Share, "--corrupt"),
        delay=checked(args.latency, Delay, "--latency"),
        unplugged=tuple(_spell(text, "--unplug") for text in args.unplug),
        stalled=tuple(_spell(text, "--stall") for text in args.stall),
    )
    setup = Plan.of(settings).setup
    stop = StopRequest()
    with emulating(device, setup, faults, args.port, args.log) as emulator:
        camera = ["--camera", emulator.stream.url] if emulator.stream else []
        print(f"Until Ctrl-C, run bbd-mpi {device.name} with these options:", file=sys.stderr)
        print(shlex.join(["--modem", str(emulator.terminal.path), *camera]), flush=True)
        emulator.run(lambda: bool(stop.signal))
    return 0


def _device_parser(device: Device) -> Parser:
    parser = Parser("emulate")
    parser.prog += f" {device.name}"
    add, number = parser.add_argument, options.number
    add("--port", type=Path, metavar="PATH", help="where to make the port (default: temporary)")
    add("--log", type=Path, metavar="FILE", help="write pose and wheel speeds to a new CSV file")
    add("--loss", type=number, default=0, metavar="P", help="lose this share of frames, each way")
    add("--corrupt", type=number, default=0, metavar="P", help="damage this share of frames")
    add("--latency", type=number, default=0, metavar="SECONDS", help="delay frames, each way")
    for flag, fault in (("--unplug", "unplug the modem"), ("--stall", "stall the camera")):
        add(
            flag,
            action="append",
            default=[],
            metavar="START[:SECONDS]",
            help=f"{fault} START seconds after the robot is first driven, for SECONDS or for good",
        )
    add("--seed", type=number, metavar="N", help="the world and the faults (default 1)")
    for stage in ("train", "test"):
        add(f"--{stage}", type=number, metavar="N", help="the stage's length, as given to the run")
    options.add_device_options(parser, device)
    options.add_parameter_options(parser)
    return parser


def _spell(text: str, flag: str) -> FaultInterval:
    """Read START or START:SECONDS, which say when a fault begins and how long it lasts."""
    start, *rest = map(options.number, text.split(":"))
    if len(rest) > 1:
        raise InputError(f'{flag}: "{text}" is not allowed. Give START or START:SECONDS.')
    return FaultInterval(
        checked(start, NonNegative, f"{flag}, START"),
        *(checked(seconds, Positive, f"{flag}, SECONDS") for seconds in rest),
    )

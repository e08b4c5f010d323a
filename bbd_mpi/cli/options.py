"""Options that several commands share.

Each `add_...` function adds some to a parser, and the matching `chosen_...` reads them back. Most
values are checked later, by the code that uses them, so the Python API gives the same messages.
"""

import argparse
import contextlib
import functools
import re
import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, get_args

from msgspec import Meta

from bbd_mpi.cli.parser import Parser
from bbd_mpi.errors import InputError
from bbd_mpi.model.parameters import parse_value
from bbd_mpi.model.validation import Count, allowed, checked
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.loading import load_device, source_of
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.storage.shrinking import Storage

DEVICE_HELP = f"one of {', '.join(NAMES)}, or the path of a device.toml"

ThreadCount = Annotated[int, Meta(ge=1, le=256)]


def number(text: str) -> Any:
    """Read a number. Other text is passed on, so that a later check can say what is allowed."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def folder(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("give a folder's name")
    return Path(text)


def add_device_then_options(parser: argparse.ArgumentParser) -> None:
    """The options depend on the device, so what follows its name is read in a second pass."""
    parser.add_argument("device", nargs="?", metavar="DEVICE", help=DEVICE_HELP)
    parser.add_argument(
        "rest",
        nargs=argparse.REMAINDER,
        metavar="OPTIONS",
        help=f"those below, and the options of one run: see {parser.prog} DEVICE --help",
    )


def device_and_parser(args: argparse.Namespace) -> tuple[str, Device, Parser]:
    """Return the source, the device, and an empty parser for that second pass."""
    if args.device is None:
        raise InputError(f"Give a device to {args.command}: {DEVICE_HELP}.")
    source, parser = source_of(args.device), Parser(args.command)
    device = load_device(source)
    parser.prog += f" {source}" if source == device.name else " FILE"
    return source, device, parser


def add_device_options(
    parser: argparse.ArgumentParser, device: Device, without: Collection[str] = ()
) -> None:
    """Add the options that a device declares for itself, such as `--target`."""
    for name, option in device.options.items():
        if name in without:
            continue
        default = "" if option.default is None else f"; default {option.default}"
        parser.add_argument(
            f"--{name}",
            dest=f"option_{name}",
            type=functools.partial(_option_value, option.values),
            metavar=name.upper(),
            help=_as_help(f"{option.help} ({allowed(option.values)}{default})"),
        )


def _option_value(values: Any, text: str) -> Any:
    """Read text as whatever the option takes: "1" may be a number, or may be text."""
    usual = parse_value(text) if values is bool else number(text)
    for read in (lambda _: usual, str, parse_value):
        with contextlib.suppress(InputError):
            checked(value := read(text), values, "")
            return value
    return usual  # It is refused later, with the option's name.


def _as_help(text: str) -> str:
    """Double each % sign that is not doubled already, since argparse reads it as a format."""
    return re.sub("%%?", "%%", text)


def chosen_options(args: argparse.Namespace, device: Device) -> dict[str, Any]:
    """Return the device's own options that were given."""
    values = {name: getattr(args, f"option_{name}", None) for name in device.options}
    return {name: value for name, value in values.items() if value is not None}


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help='change a parameter; the value "printed" undoes one departure from the paper',
    )
    parser.add_argument("--as-printed", action="store_true", help="use the paper's printed values")


def chosen_changes(args: argparse.Namespace) -> dict[str, Any]:
    """Return the value of each `--set NAME=VALUE`, by name."""
    changes = {}
    for assignment in args.set:
        name, equals, value = assignment.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f'--set: "{assignment}" is not allowed. Give NAME=VALUE.')
        changes[name.strip()] = parse_value(value)
    return changes


def add_subject_options(
    parser: argparse.ArgumentParser, device: Device, without: Collection[str] = ()
) -> None:
    """Add all that defines a subject, apart from its seed."""
    unit = _as_help(device.stage_unit)
    for stage, default in (("train", device.train), ("test", device.test)):
        parser.add_argument(
            f"--{stage}",
            type=number,
            metavar="N",
            help=f"the length of the {stage} stage, in {unit} (default {default})",
        )
    add_device_options(parser, device, without)
    parser.add_argument("--no-learning", action="store_true", help="keep every weight as it began")
    add_parameter_options(parser)


def chosen_for_all(args: argparse.Namespace, device: Device) -> dict[str, Any]:
    """Return what was chosen for all of a sweep's subjects, by the names that `--vary` uses."""
    changes = chosen_changes(args)
    for name in changes:
        if "." not in name:
            raise InputError(
                f'--set: "{name}" is not a parameter, whose name has a dot. '
                f"See bbd-mpi describe {shlex.quote(args.device)}."
            )
    chosen = {
        "train": args.train,
        "test": args.test,
        "learning": False if args.no_learning else None,
        "as_printed": args.as_printed or None,
    }
    given = {name: value for name, value in chosen.items() if value is not None}
    return given | chosen_options(args, device) | changes


def add_brain_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--brain", type=folder, metavar="DIR", help="start from that run's trained nervous system"
    )


def add_record_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--record",
        action="append",
        default=[],
        metavar="AREA,...",
        help='keep every cycle of these areas, or of "all"',
    )


def chosen_records(args: argparse.Namespace) -> list[str]:
    return [name.strip() for names in getattr(args, "record", ()) for name in names.split(",")]


def add_running_options(parser: argparse.ArgumentParser, own: Collection[str] = ()) -> None:
    """Add the options that `resume` takes too, because they may change when a run goes on.

    `own` names the device's options. One of those that is named `ros`, `baud` or `threads` wins.
    """
    add = parser.add_argument
    add("--cycles", type=number, metavar="N", help="stop, resumable, once N cycles have run in all")
    add("--checkpoint-every", type=number, metavar="N", help="in cycles (default: every 30 s)")
    add("--realtime", action="store_true", default=None, help="pace to the device's cycle")
    add("--modem", metavar="PORT", help="drive a robot through this serial port, or pyserial URL")
    if "baud" not in own:
        add("--baud", type=number, metavar="N", help="the speed of that port (default 38400)")
    if "ros" not in own:
        add("--ros", metavar="NAMESPACE", help="drive the ROS 2 robot there; / is the root")
    add(
        "--camera",
        metavar="SOURCE",
        help="a device index or a stream's URL; or footage: a video, a folder of pictures or one",
    )
    add(
        "--watchdog",
        type=number,
        metavar="SECONDS",
        help="end the job when a rank is silent this long (default: 5 in real time, else 15)",
    )
    add("--no-report", action="store_true", help="do not write report.html")
    add("--live", action="store_true", help="serve the live view, and print its URL")
    add(
        "--live-address",
        metavar="HOST:PORT",
        help="serve the live view here (default: 127.0.0.1 and a free port)",
    )
    if "threads" not in own:
        text = "threads for each rank (default: 1, or free cores for one rank with a large brain)"
        add("--threads", type=number, metavar="N", help=text)
    add_pin_option(parser)


def add_film_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--animate", action="store_true", help="also write a short film, as a GIF")


def add_storage_option(parser: argparse.ArgumentParser, default: str = "full") -> None:
    parser.add_argument(
        "--storage",
        choices=get_args(Storage),
        help="what a finished run keeps: everything, the same compressed, or only its results "
        f"(default: {default})",
    )


def add_pin_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="AREA=RANK",
        help="put an area on a rank, or share it among the ranks FIRST-LAST",
    )


def chosen_running(args: argparse.Namespace) -> dict[str, Any]:
    """Return those of the running options that are stored in the run's settings."""
    names = ("checkpoint_every", "realtime", "modem", "baud", "ros", "camera", "watchdog")
    return {name: getattr(args, name, None) for name in names}


def chosen_threads(args: argparse.Namespace) -> int | None:
    threads = getattr(args, "threads", None)
    return None if threads is None else checked(threads, ThreadCount, "--threads")


def chosen_cycles(args: argparse.Namespace) -> int | None:
    return None if args.cycles is None else checked(args.cycles, Count, "--cycles")

"""`bbd-mpi view DIR`: replay a run in the live view's page."""

import argparse
import contextlib
import signal
import sys

from bbd_mpi.cli import options
from bbd_mpi.live.address import url_of
from bbd_mpi.live.replay import Playback
from bbd_mpi.live.server import Server
from bbd_mpi.live.session import listening
from bbd_mpi.parts.stored_run import open_run


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=options.folder, metavar="DIR", help="the run folder")
    add(
        "--live-address",
        metavar="HOST:PORT",
        help="serve the page here (default: 127.0.0.1 and a free port)",
    )


def execute(args: argparse.Namespace) -> int:
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, signal.default_int_handler)
    with listening(args.live_address, _say) as listener, open_run(args.folder) as run:
        playback = Playback(run)
        playback.frame(1)  # This loads the world's kernels before anybody waits for them.
        with contextlib.suppress(KeyboardInterrupt):
            _say(f"Replaying {args.folder} until Ctrl-C, at")
            print(url_of(listener), flush=True)
            Server(listener, playback).serve_forever()
    return 0


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)

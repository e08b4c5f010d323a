"""Serve the live view for as long as a run lasts, or a recording is looked at."""

import contextlib
import os
import socket
import subprocess
from collections.abc import Callable, Iterator

from bbd_mpi.child import python_module
from bbd_mpi.live import relay
from bbd_mpi.live.address import DEFAULT, is_private, listen, parse_address, url_of
from bbd_mpi.live.feed import Feed
from bbd_mpi.live.line import RelayConnection
from bbd_mpi.mpi.launcher import without_launcher
from bbd_mpi.runtime.loop import Viewer
from bbd_mpi.runtime.plan import Plan

LINE_BYTES = 2**20


@contextlib.contextmanager
def live_view(plan: Plan, address: str | None, say: Callable[[str], None]) -> Iterator[Viewer]:
    """Serve the page at HOST:PORT, say its URL, and yield what the loop is to show itself to."""
    with contextlib.ExitStack() as stack:
        with listening(address, say) as listener:
            ours, theirs = map(stack.enter_context, socket.socketpair())
            with contextlib.suppress(OSError):
                ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, LINE_BYTES)
            shared = (listener.fileno(), theirs.fileno())
            child = subprocess.Popen(
                python_module(relay.__name__, *map(str, shared)),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=without_launcher(os.environ),
                pass_fds=shared,
                process_group=0,  # A signal to the job is for the ranks to act on.
            )
            stack.callback(child.wait)
            stack.callback(child.kill)
            theirs.close()
            say(f"Live view: {url_of(listener)}")
        yield Feed(plan, RelayConnection(ours), say)


def listening(address: str | None, say: Callable[[str], None]) -> socket.socket:
    """Return a socket that listens at HOST:PORT, or else on loopback, or raise an InputError."""
    listener = listen(parse_address(DEFAULT if address is None else address))
    if not is_private(listener):
        say("The page has no password: anyone who can reach this host can watch, the camera too.")
    return listener

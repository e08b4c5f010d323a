"""What the live view adds to Darwin VIII's cycle, with no viewer, a stalled one, and eager ones."""

import contextlib
import socket
import threading
from collections.abc import Callable, Iterator

from benchmarks.figure import Figure
from benchmarks.runs import run_darwin8

CYCLES = 10_000
ROUNDS = 3
_REQUEST = b"GET /frame HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"

Viewer = Callable[[socket.socket, threading.Event], object]


def _stalled(link: socket.socket, over: threading.Event) -> None:
    over.wait()


def _eager(link: socket.socket, over: threading.Event) -> None:
    while link.recv(2**20):
        pass


AUDIENCES: dict[str, list[Viewer]] = {
    "no viewer": [],
    "a stalled viewer": [_stalled],
    "four eager viewers": [_eager] * 4,
}


def measure(cycles: int) -> Iterator[Figure]:
    """Compare mean cycle times, each the least of a few runs that are taken in turns."""
    plain, watched = [], {name: list[float]() for name in AUDIENCES}
    for _ in range(ROUNDS):
        plain.append(run_darwin8(cycles, "--threads", 1).cycle_ms)
        for name, viewers in AUDIENCES.items():
            watched[name].append(_watched(cycles, viewers))
    yield Figure("cycle without --live", min(plain), "ms")
    for name, times in watched.items():
        yield Figure(f"with {name}, beside that", min(times) / min(plain), "×", at_most=1.1)


def _watched(cycles: int, viewers: list[Viewer]) -> float:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    over = threading.Event()

    def watch(viewer: Viewer) -> None:
        while not over.wait(0.005):
            with (
                contextlib.suppress(OSError),
                socket.create_connection(("127.0.0.1", port)) as link,
            ):
                link.sendall(_REQUEST)
                viewer(link, over)

    for viewer in viewers:
        threading.Thread(target=watch, args=(viewer,), daemon=True).start()
    try:
        done = run_darwin8(cycles, "--threads", 1, "--live-address", f"127.0.0.1:{port}")
    finally:
        over.set()
    return float(done.summary["cycle_ms"]["mean"])

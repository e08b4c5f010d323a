"""Protect a run from signals and from streams that do not work, and go easy on the machine.

A signal to stop, such as Ctrl-C, is noted so that the run can be saved first. A stdin, stdout or
stderr that is closed or broken is made harmless.
"""

import codecs
import contextlib
import ctypes
import errno
import io
import os
import select
import signal
import sys
import threading
from types import FrameType
from typing import Any, TextIO


def _stopping() -> tuple[signal.Signals, ...]:
    """Return the signals that stop a run. SIGHUP is not one if it is ignored, as under `nohup`."""
    always = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    ignored = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    return always if ignored else (*always, signal.SIGHUP)


STOPPING = _stopping()


class StopRequest:
    """Catches the signals that stop a run. They then only set `signal`, for the loop to see."""

    def __init__(self) -> None:
        self.signal = 0
        if threading.current_thread() is threading.main_thread():  # No other may handle signals.
            for number in {*STOPPING} & {*_stopping()}:  # SIGHUP may be ignored by now.
                signal.signal(number, self._note)

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal = self.signal or number


_READER_GONE = (errno.EPIPE, errno.EIO, errno.ECONNRESET)
"""The errors that mean nobody is reading, as after `| head` or once the terminal has closed. They
are not reported."""


def fill_closed_descriptors() -> None:
    """Open the null device as each of descriptors 0, 1 and 2 that is closed.

    A new file takes the lowest free number. If the recording became descriptor 1, whatever a
    library printed would land in the middle of it.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


class Output(io.FileIO):
    """A descriptor whose writes never raise: what cannot be written is dropped."""

    failure: OSError | None = None
    """The error, such as a full disk, that lost output which somebody was going to read."""

    def write(self, data: Any) -> int:
        try:
            while (count := super().write(data)) is None:  # Another program made it non-blocking.
                select.select((), (self,), ())
        except OSError as error:
            if error.errno not in _READER_GONE:
                self.failure = error
            return memoryview(data).nbytes
        return count


def protect_streams() -> Output:
    """Keep any `print` in this process from raising, a device's too. Return stdout's `Output`."""
    fill_closed_descriptors()
    codecs.register_error("bbd-mpi", _printable)
    stdout, stderr = (Output(descriptor, "w", closefd=False) for descriptor in (1, 2))
    if sys.stdin is None:
        sys.stdin = io.StringIO()
    # A caller that has redirected one of them keeps its own.
    if sys.stdout is sys.__stdout__:
        sys.stdout = _in_place_of(sys.stdout, stdout, "bbd-mpi")
    if sys.stderr is sys.__stderr__:
        sys.stderr = _in_place_of(sys.stderr, stderr, "backslashreplace")
    return stdout


def _in_place_of(old: TextIO | None, output: Output, errors: str) -> TextIO:
    """Return a text stream over `output`, with the encoding and buffering of the old one."""
    if not isinstance(old, io.TextIOWrapper):
        return io.TextIOWrapper(io.BufferedWriter(output), errors=errors)
    old.flush()
    if old.write_through:  # As under `python -u`.
        return io.TextIOWrapper(output, old.encoding, errors, write_through=True)
    by_line = old.line_buffering
    return io.TextIOWrapper(io.BufferedWriter(output), old.encoding, errors, line_buffering=by_line)


def _printable(error: Any) -> tuple[str | bytes, int]:
    """Print a path as its own bytes, and "?" for what else the locale lacks."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.replace_errors(error)


def lower_thread_priority(niceness: int) -> None:
    """Add to the calling thread's niceness. Only on Linux has each thread its own."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(niceness)


def release_free_memory() -> None:
    """Hand back to the system what glibc keeps of arrays that were freed."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)

"""`sys.exit` in a device's code is a failure of the run, whatever status it asks for."""

import contextlib
import traceback
from collections.abc import Iterator

from bbd_mpi.errors import RunError


@contextlib.contextmanager
def exit_as_failure() -> Iterator[None]:
    """Turn SystemExit into a RunError that says where it came from, and what it said."""
    try:
        yield
    except SystemExit as request:
        frames = traceback.extract_tb(request.__traceback__)
        # The built-in `exit` and `quit` raise it from a module that has no file.
        caller = next(frame for frame in reversed(frames) if "<frozen " not in frame.filename)
        argument = "" if request.code is None else repr(request.code)
        raise RunError(
            f"{caller.filename}, line {caller.lineno}: the device's code called "
            f"sys.exit({argument})."
        ) from request

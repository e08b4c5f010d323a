"""Refuse to run on Windows, which lacks the signals, file locks and terminals that a run uses."""

import sys
from types import TracebackType


def refuse() -> None:
    """Raise an ImportError. If nobody catches it, it is shown as one line, without a traceback."""
    refusal = ImportError(
        "bbd-mpi does not run on Windows itself. Use it inside WSL, the Windows Subsystem for "
        "Linux: run `wsl --install`, and install bbd-mpi there."
    )
    usual = sys.excepthook

    def show(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if error is refusal:
            print(refusal, file=sys.stderr)
        else:
            usual(kind, error, trace)

    sys.excepthook = show
    raise refusal

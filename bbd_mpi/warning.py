"""Warn that something a user wrote works, but perhaps not as they meant it."""

import inspect
import warnings
from collections.abc import Iterable
from types import FrameType


class InputWarning(UserWarning):
    """Something that the user gave is ignored, cut short, or taken in a way that may surprise."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that led here, so that Python shows it once for each."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and is_our_module(frame.f_globals.get("__name__", "")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def show_as_messages() -> None:
    """On the command line, the line that led to a warning is mostly our own, so leave it out."""
    with_source = warnings.formatwarning

    def formatted(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        line: str | None = None,
    ) -> str:
        if category is InputWarning:
            return f"bbd-mpi: {message}\n"
        return with_source(message, category, filename, lineno, line)

    warnings.formatwarning = formatted


def is_our_module(name: str) -> bool:
    return name.partition(".")[0] == "bbd_mpi"


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in dict.fromkeys(names))

"""Libraries that only some users need, and that pip installs as extras."""

import importlib
from types import ModuleType

from bbd_mpi.errors import InputError


def require(library: str, *, extra: str, purpose: str) -> ModuleType:
    """Import a library, or raise an InputError that says what needs it and how to install it."""
    try:
        return importlib.import_module(library)
    except ImportError as error:
        problem = "is not installed" if error.name == library else f"cannot be imported ({error})"
        raise InputError(
            f"{purpose} needs {library}, which {problem}. In a clone of bbd-mpi, run: "
            f'pip install ".[{extra}]" (or anywhere: pip install {library})'
        ) from None

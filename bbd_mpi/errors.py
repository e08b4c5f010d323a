"""The two kinds of failure that reach a user as one message, without a traceback."""

import difflib
import os
import re
from collections.abc import Iterable


class InputError(Exception):
    """Something the user gave cannot work. Raised before anything is written; exit status 2."""


class RunError(Exception):
    """A run that had started cannot go on; exit status 1."""


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that was most likely meant, if any is near."""
    folded = {known_name.casefold(): known_name for known_name in known}
    close = difflib.get_close_matches(name[:200].casefold(), folded, n=1)
    return folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, and lists them if they are few."""
    names = list(known)
    meant = nearest(name, names)
    guess = f'Did you mean "{meant}"? ' if meant else ""
    if guess and len(names) > 12:
        return guess.strip()
    return f"{guess}Choose from: {', '.join(names)}." if names else "There are none."


def cause_of(failed_write: Exception) -> str:
    """Return the system's words for why a write failed, which HDF5 buries in its own text."""
    quoted = re.search(r"errno = (\d+)", str(failed_write))
    number = int(quoted[1]) if quoted else getattr(failed_write, "errno", None)
    return os.strerror(number) if number else str(failed_write)


def without_password(url: str) -> str:
    """Return a URL that is fit to show or to store."""
    return re.sub(r"(://[^/:@]*):[^/]*@", r"\1:***@", url)


def too_new(path: object, version: int, known: int) -> InputError:
    """Return the refusal of a file that a later release wrote."""
    return InputError(
        f"{path} has format_version {version}, and this bbd-mpi reads up to {known}. "
        "Upgrade bbd-mpi."
    )

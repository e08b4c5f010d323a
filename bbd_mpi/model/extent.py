"""Refuse input that is too deep or too large to be parsed, copied or printed in good time."""

import re
from collections.abc import Iterable
from typing import Any

from bbd_mpi.errors import InputError

MOST_LEVELS = 16
"""Of tables and lists within a section of an anatomy."""
MOST_PARTS = MOST_LEVELS + 4
"""Of a dotted key. `tomllib` takes time and memory by the square of their number."""
MOST_DIGITS = 300
"""Of a whole number. A float cannot hold a much longer one, and Python refuses to print some."""
LONGEST_KEY = 256
"""A key is repeated in the dotted name of each value below it."""

_TOO_LARGE = 10**MOST_DIGITS
_BASIC, _LITERAL = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*', r"'[^'\n]*"
_PART = rf"""(?:[\w-]+|{_BASIC}"|{_LITERAL}')"""
# Comments and strings are matched so that their dots are passed over. One that is not closed
# matches too: otherwise it would be scanned again from each quote within it.
_TOKEN = re.compile(
    rf"(?P<deep>{_PART}(?:[ \t]*\.[ \t]*{_PART}){{{MOST_PARTS}}})"
    r'|"""[^"\\]*(?:(?:\\[\s\S]|"(?!""))[^"\\]*)*"{0,5}'
    r"|'''[^']*(?:'(?!'')[^']*)*'{0,5}"
    rf"""|{_BASIC}"?|{_LITERAL}'?|#.*|[\w-]+"""
)


def line_of_deep_key(toml: str) -> int | None:
    """Return the number of the first line that has a key of more than `MOST_PARTS` parts."""
    if any(line.count(".") >= MOST_PARTS for line in toml.split("\n")):
        for token in _TOKEN.finditer(toml):
            if token.lastgroup:
                return toml.count("\n", 0, token.start()) + 1
    return None


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: there are too many levels of nesting; the limit is {MOST_LEVELS}.")


def check_extent(value: Any, place: str, levels: int = MOST_LEVELS) -> None:
    """Refuse a huge number or key, or tables and lists more than `levels` deep within `value`."""
    level: Iterable[Any] = [value]
    for _ in range(levels + 2):
        inner: list[Any] = []
        nested = False
        for item in level:
            if isinstance(item, dict):
                if len(key := max(item, key=len, default="")) > LONGEST_KEY:
                    raise InputError(
                        f'{place}: the key "{key[:40]}…" is longer than {LONGEST_KEY} characters.'
                    )
                inner += item.values()
                nested = True
            elif isinstance(item, list):
                inner += item
                nested = True
            elif isinstance(item, int) and abs(item) >= _TOO_LARGE:
                raise InputError(f"{place}: a number has more than {MOST_DIGITS} digits.")
        if not nested:
            return
        level = inner
    raise too_deep(place)

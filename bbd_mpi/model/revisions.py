"""Revisions of an anatomy file: its earlier versions, kept as data so that old results repeat.

A file's tables are its latest revision. `[revisions.N]` says how revision N differs from N + 1, so
a new revision adds one table and leaves the older ones as they are.
"""

import copy
from collections.abc import Mapping
from typing import Any

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.validation import Description

REVISION = "revision"
"""The option's name, and the key of a parameter tree. A tree without it is revision 1."""
TABLES = ("areas", "projections", "body", "conditions", "readings")


class Revision(Description, frozen=True):
    """One `[revisions.N]`. A name is a full path in the file, such as "areas.V2.gain"."""

    without: list[str] = []  # noqa: RUF012 (msgspec copies it)
    """The tables and values that it did not have."""
    had: dict[str, Any] = {}  # noqa: RUF012
    """The values that were different, or that have since been removed."""


def revision_of(parameters: Mapping[str, Any]) -> int:
    return int(parameters.get(REVISION, 1))


def check_numbers(latest: int, earlier: Mapping[str, Revision]) -> None:
    """Refuse a gap, since each revision is made from the next."""
    wanted = [str(number) for number in range(latest - len(earlier), latest)]
    if len(earlier) >= latest or set(earlier) != set(wanted):
        raise InputError(
            f"revisions: {', '.join(earlier):.80} cannot come before revision {latest}. "
            "Give `revision = N` at the top, and number these tables N − 1, N − 2 and so on."
        )


def reverted(tables: Mapping[str, Any], revision: Revision, place: str) -> dict[str, Any]:
    """Return a copy of a file's tables as they were one revision earlier."""
    result = copy.deepcopy({name: tables[name] for name in TABLES})
    for name in revision.without:
        table, key = _locate(result, name, place)
        if key not in table:
            raise InputError(f'{place}: the file has no "{name}". {suggest(key, table)}')
        del table[key]
    for name, value in revision.had.items():
        table, key = _locate(result, name, place)
        table[key] = copy.deepcopy(value)
    return result


def _locate(tables: dict[str, Any], name: str, place: str) -> tuple[dict[str, Any], str]:
    *path, key = name.split(".")
    if not path:
        raise InputError(
            f'{place}: "{name}" is not allowed. Give a full path in quotes, as "areas.V2.gain".'
        )
    for part in path:
        if not isinstance(tables.get(part), dict):
            raise InputError(f'{place}: "{name}" has no table "{part}". {suggest(part, tables)}')
        tables = tables[part]
    return tables, key

"""How large a description may be, and how its entries may be named. docs/anatomy.md lists it."""

import re
from collections.abc import Iterable

from bbd_mpi.errors import InputError
from bbd_mpi.model.built import Model
from bbd_mpi.model.extent import check_extent
from bbd_mpi.model.parameters import SECTIONS, Parameters
from bbd_mpi.model.rules import DelayedTrace

MOST_UNITS = 2**27
"""A halo packs a unit's id and its phase into 32 bits."""
MOST_CONDITIONS = 32
"""A tick has one bit for each."""
MOST_ENTRIES = 1024
MOST_MAPS = 256
MOST_PROJECTIONS = 4096
MOST_TRACED = 2**28
"""Past activities that the delayed traces hold, at four bytes each."""
LONGEST_NAME = 100


def check(place: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise InputError(f"{place}: the model reaches {count:,} {things}; the limit is {most:,}.")


def check_entries(parameters: Parameters) -> None:
    """Refuse a tree that is empty, or too wide or too deep to be worth reading further."""
    if not parameters["areas"]:
        raise InputError("areas: there are none. Give at least one.")
    for section in SECTIONS:
        check(section, len(parameters[section]), MOST_ENTRIES, "entries")
    check("conditions", len(parameters["conditions"]), MOST_CONDITIONS, "conditions")
    for section in (*SECTIONS, "conditions"):
        check_extent(parameters[section], section)


def check_names(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if len(name) > LONGEST_NAME:
            raise InputError(f'the name "{name[:40]}…" is longer than {LONGEST_NAME} characters.')
        if not re.fullmatch(r"[^./,=:\x00-\x1f]+", name):
            raise InputError(f'the name "{name}" is not allowed. Leave out . / , = and :.')
        if name in seen:
            raise InputError(f'the name "{name}" is given to two entries. Rename one.')
        seen.add(name)


def check_traces(model: Model) -> None:
    held = 0
    for projection in model.projections:
        if isinstance(projection.rule, DelayedTrace):
            cycles = round(projection.rule.delay / model.cycle_seconds) + 1
            held += cycles * projection.source.size
            check(f"{projection.row}.rule.delay", held, MOST_TRACED, "delayed activities")

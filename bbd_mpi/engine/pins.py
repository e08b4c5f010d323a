"""Areas that the user has put on ranks by hand, with `--pin AREA=RANK` or `AREA=FIRST-LAST`."""

import re
from collections.abc import Iterable
from typing import TypeAlias

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.model.network import Area, Model
from bbd_mpi.model.text import composed

Pins: TypeAlias = dict[str, tuple[int, int]]
"""By area, the first and the last of the ranks that share its rows."""

_PIN = re.compile(r"([^=\x00-\x1f]+)= *([0-9]{1,9}) *(?:- *([0-9]{1,9}) *)?")


def read_pins(texts: Iterable[str], model: Model, ranks: int) -> Pins:
    """Check pins against a model and a job of this many ranks, or raise an InputError.

    A group's pin holds for each of its maps, except those that have a pin of their own.
    """
    named: Pins = {}
    for text in texts:
        name, holders = _parsed(text)
        if not (areas := model.group(name)):
            known = dict.fromkeys(n for a in model.areas.values() for n in (a.group, a.name))
            raise InputError(f'--pin {text}: no area is named "{name}". {suggest(name, known)}')
        _check(text, areas[0], holders, ranks)
        if named.setdefault(name, holders) != holders:
            raise InputError(f"--pin {text}: {name} is pinned twice. Leave out one pin.")
    return {
        area.name: named[area.name if area.name in named else area.group]
        for area in model.areas.values()
        if area.name in named or area.group in named
    }


def _parsed(text: str) -> tuple[str, tuple[int, int]]:
    if (found := _PIN.fullmatch(text)) is None:
        raise InputError(
            f"--pin {text!r} is not understood. Give AREA=RANK or AREA=FIRST-LAST, such as V2=1-4."
        )
    first, last = int(found[2]), int(found[3] or found[2])
    if last < first:
        raise InputError(f"--pin {text}: the range runs backwards. Give {last}-{first}.")
    return composed(found[1].strip()), (first, last)


def _check(text: str, area: Area, holders: tuple[int, int], ranks: int) -> None:
    first, last = holders
    if area.is_input and last > 0:
        raise InputError(
            f"--pin {text}: {area.name} is an input area, which stays on rank 0 with the senses. "
            "Leave out this pin."
        )
    if last >= ranks:
        present = "only rank 0" if ranks == 1 else f"ranks 0 to {ranks - 1}"
        raise InputError(
            f"--pin {text}: this job has {present}. "
            f"Pin to those that it has, or start it with mpirun -n {last + 1}."
        )
    if last - first >= area.height:
        raise InputError(
            f"--pin {text}: an area is shared by whole rows, and {area.name} has {area.height}. "
            "Give it at most that many ranks."
        )

"""Check that a group's maps are listed as the code that counts them off expects."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

from bbd_mpi.errors import InputError, warn
from bbd_mpi.model.built import BuiltArea

_refusing = ContextVar("refusing", default=True)


@contextlib.contextmanager
def as_stored() -> Iterator[None]:
    """Only warn of maps that are out of place: a run that began so must still open and go on."""
    token = _refusing.set(False)
    try:
        yield
    finally:
        _refusing.reset(token)


def check_map_order(maps: Sequence[BuiltArea], expected: Sequence[str]) -> None:
    """Refuse a map that is out of its place, and warn of one that has another label.

    Code that fills the first map with red does so whatever the map is called. If the file lists
    "green" first, the run is wrong. If it lists "rouge" first, the run may well be right.
    """
    group = maps[0].group
    labels = [area.name[len(group) + 1 :] for area in maps]
    order = f"the device's code takes these maps by their position, as {', '.join(expected)}"
    for place, label in enumerate(labels):
        if label in expected and expected.index(label) != place and _refusing.get():
            raise InputError(
                f'{group}.maps: "{label}" is map {place + 1}, but {order}. List them in that order.'
            )
    renamed = [
        f'{area.name} stands for "{meant}"'
        for area, label, meant in zip(maps, labels, expected, strict=False)
        if label != meant
    ]
    if renamed:
        warn(f"{group}.maps: {order}. So {', and '.join(renamed)}.")

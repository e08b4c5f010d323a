"""The paper's experiments: which blocks the device meets in each stage, and how many."""

import math
from typing import Literal, NamedTuple, TypeAlias

from bbd_mpi import InputError, Setup

from .arena import Kind

Name: TypeAlias = Literal[
    "visual",
    "auditory",
    "vision-first",
    "sound-first",
    "categories",
    "early-exposure",
    "late-exposure",
]
SECOND_ORDER = ("vision-first", "sound-first")
CONDITIONING = ("visual", "auditory", *SECOND_ORDER)

SEEN = (Kind("stripes", good=True), Kind("blobs", good=False))
HEARD = (Kind("speckle", good=True, beeps=True), Kind("speckle", good=False, beeps=True))
BOTH = (Kind("stripes", good=True, beeps=True), Kind("blobs", good=False, beeps=True))
CLASSES = {
    "blob": Kind("blobs", good=False),
    "horizontal": Kind("stripes", good=True, facing=0.0),
    "vertical": Kind("stripes", good=True, facing=math.pi / 2),
}
"""The three visual classes."""


class Stage(NamedTuple):
    name: str
    kinds: tuple[Kind, ...]
    each: int
    """The number of encounters with each kind."""
    segregated: bool = False
    """Each half of the arena holds mostly one of two kinds, and only their total is counted."""

    @property
    def total(self) -> int:
        return self.each * len(self.kinds)


def stages(setup: Setup) -> list[Stage]:
    train, test, name, omit = (
        setup.train,
        setup.test,
        *map(setup.options.get, ("experiment", "omit")),
    )
    if omit != "none" and name != "late-exposure":
        raise InputError(f"--omit {omit} needs --experiment late-exposure.")
    half = train // 2
    if name in SECOND_ORDER:
        first, second = (SEEN, HEARD) if name == "vision-first" else (HEARD, SEEN)
        paired = Stage("pair", BOTH, train - half)
        return [Stage("train", first, half), paired, Stage("test", second, test)]
    if name == "early-exposure":
        return [Stage("train", SEEN, half, segregated=True)]
    if name == "late-exposure":
        kept = tuple(kind for label, kind in CLASSES.items() if label != omit)
        return [Stage("train", tuple(CLASSES.values()), half), Stage("test", kept, test)]
    return [Stage("train", HEARD if name == "auditory" else SEEN, train)]

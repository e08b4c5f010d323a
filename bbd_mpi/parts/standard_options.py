"""`--perturb` and `--revision`: options that bbd-mpi gives to a device, and acts on itself.

A device gets the first if it lists `perturbations`, and the second if its anatomy file names a
revision. If it has an option of its own with one of these names, that one wins.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from bbd_mpi.model.anatomy import Anatomy
from bbd_mpi.model.revisions import REVISION
from bbd_mpi.parts.device import Device, Option
from bbd_mpi.parts.perturbations import PERTURB, Strength

UNNAMED: dict[str, Any] = {PERTURB: 0.0, REVISION: 1}
"""What stored settings mean if they do not name these options."""


class StandardOption(Option):
    """Its class tells it from a device's own option, even in a copy of another device's options."""

    __slots__ = ()


def with_standard_options(device: Device, anatomy: Anatomy) -> Device:
    own = {n: option for n, option in device.options.items() if not is_standard(device, n)}
    standard = {}
    if device.perturbations:
        about = "draw the room and the body from the seed; 1 is the usual range"
        standard[PERTURB] = StandardOption(Strength, 0.0, about)
    if anatomy.revision > 1 or is_standard(device, REVISION):
        about = "run the device as an earlier release did"
        standard[REVISION] = StandardOption(Literal[anatomy.revisions], anatomy.revision, about)
    return replace(device, options=own | {n: o for n, o in standard.items() if n not in own})


def is_standard(device: Device, name: str) -> bool:
    return isinstance(device.options.get(name), StandardOption)


def standard_values(device: Device, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's value for each standard option that its device has."""
    return {n: options.get(n, UNNAMED[n]) for n in UNNAMED if is_standard(device, n)}


def own_values(device: Device, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the rest of a run's options: those that the device's own code reads."""
    return {name: value for name, value in options.items() if not is_standard(device, name)}

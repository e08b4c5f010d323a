"""How one subject's room and body differ from the plain ones, and how that is drawn from its seed.

`--perturb S` draws each value uniformly from its range, and then multiplies its distance from the
plain value by S. Only a device's world and experiment are given the result, in `Setup`. The parts
in `bbd_mpi.world` apply it, and docs/perturbations.md describes both.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from bbd_mpi.errors import InputError, suggest
from bbd_mpi.kernels.random import random_key, random_uniform
from bbd_mpi.model.parameters import DRAWN, SECTIONS
from bbd_mpi.model.validation import Description, Share, checked
from bbd_mpi.storage.recording import Recording

PERTURB = "perturb"
"""The option's name, and the first part of a perturbation's name in `--set`."""
LONGEST_DELAY = 0.12
"""At `--perturb 1` readings are late by up to so many seconds, or by up to one cycle."""

Strength = Annotated[float, Meta(ge=0, le=10)]
Gain = Annotated[float, Meta(ge=0, le=10)]
Scale = Annotated[float, Meta(ge=0.5, le=1.5)]
Shift = Annotated[float, Meta(ge=-1, le=1)]


class Perturbations(Description, frozen=True, kw_only=True):
    """The defaults are the plain world. A value whose default is 1 multiplies the plain one."""

    brightness: Gain = 1.0
    later_brightness: Gain = 1.0
    """The brightness once the test begins, or from halfway if there is no test."""
    colour_cast: tuple[Gain, Gain, Gain] = (1.0, 1.0, 1.0)
    """Multiplies red, green and blue."""
    black_level: Annotated[float, Meta(ge=0, le=255)] = 20.0
    """Out of 255. Its difference from 20 is added to every pixel."""
    greying: Share = 0.0
    """The share of middle grey that is mixed into the colour of every surface."""
    texture: Annotated[float, Meta(ge=0, le=128)] = 0.0
    """The standard deviation, out of 255, of a mottling that is fixed to the walls and floor."""
    field_of_view: Scale = 1.0
    camera_height: Scale = 1.0
    camera_tilt: Scale = 1.0
    blur: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """The standard deviation of a Gaussian, in pixels."""
    vignetting: Share = 0.0
    """The share of the light that the frame's corners lose."""
    delay: Annotated[int, Meta(ge=0, le=100)] = 0
    """The cycles by which all readings are late."""
    motor_lag: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """The time constant with which a wheel follows its command, in seconds."""
    speed: Annotated[float, Meta(ge=0.1, le=10)] = 1.0
    wheel_mismatch: Shift = 0.0
    """The share by which the left wheel is larger than the right. Odometry does not notice it."""
    size: Scale = 1.0
    """Of the things in the room."""
    spacing: Scale = 1.0
    """Between those things."""
    speaker_offset: Scale = 1.0
    pad_shift: tuple[Shift, Shift] = (0.0, 0.0)
    """The metres by which each of two pads on the floor is moved."""
    whisker_sensitivity: Annotated[tuple[Gain, ...], Meta(min_length=1)] = (1.0,) * 14
    """One for each whisker. If there are more whiskers, the list repeats."""

    @classmethod
    def of(cls, recording: Recording) -> "Perturbations":
        """Return those of a recorded run."""
        return checked(recording.parameters.get(DRAWN, {}), cls, PERTURB)


class _Range(NamedTuple):
    """From `low` to `high` at S = 1. At any S, a draw is kept from `least` to `most`."""

    low: float
    high: float
    least: float
    most: float


_TENTH = _Range(0.9, 1.1, 0.7, 1.3)
_RANGES = {
    "brightness": _Range(0.5, 1.5, 0.1, 10),
    "later_brightness": _Range(0.5, 1.5, 0.1, 10),
    "colour_cast": _Range(0.8, 1.2, 0.1, 10),
    "black_level": _Range(10, 50, 0, 200),
    "greying": _Range(0, 0.35, 0, 0.9),
    "texture": _Range(0, 8, 0, 128),
    "field_of_view": _TENTH,
    "camera_height": _TENTH,
    "camera_tilt": _TENTH,
    "blur": _Range(0, 0.8, 0, 10),
    "vignetting": _Range(0, 0.3, 0, 0.9),
    "motor_lag": _Range(0, 0.3, 0, 10),
    "speed": _Range(0.85, 1.15, 0.25, 10),
    "wheel_mismatch": _Range(-0.03, 0.03, -1, 1),
    "size": _TENTH,
    "spacing": _TENTH,
    "speaker_offset": _TENTH,
    "pad_shift": _Range(-0.1, 0.1, -1, 1),
    "whisker_sensitivity": _Range(0.75, 1.25, 0.1, 10),
}
PLAIN = Perturbations()


def draw(names: Iterable[str], strength: float, seed: int, cycle_seconds: float) -> dict[str, Any]:
    """Return a value for each name. Each has its own random stream, which must never change."""
    drawn: dict[str, Any] = {}
    for name in names if strength else ():
        key, plain = random_key(seed, PERTURB, name), getattr(PLAIN, name)
        count = len(plain) if isinstance(plain, tuple) else 1
        shares = (random_uniform(key, index, 0) for index in range(count))
        values = [value_at(name, share, strength, cycle_seconds) for share in shares]
        drawn[name] = values if isinstance(plain, tuple) else values[0]
    return drawn


def value_at(name: str, share: float, strength: float, cycle_seconds: float) -> float:
    """Return the value that lies a `share`, from 0 to 1, of the way through a name's range."""
    if name == "delay":
        longest = max(round(LONGEST_DELAY / cycle_seconds), 1)
        return min(math.floor(strength * min(int((longest + 1) * share), longest) + 0.5), 100)
    (low, high, least, most), plain = _RANGES[name], getattr(PLAIN, name)
    usual = plain[0] if isinstance(plain, tuple) else plain
    distance = low + (high - low) * share - usual
    return float(round(min(max(usual + strength * distance, least), most), 4))


def split_changes(
    changes: Mapping[str, Any], parameters: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split what `--set` gave into changes of parameters, and perturbations by their own names.

    A device may have an area, projection or body table named "perturb". All are then its own.
    """
    if any(PERTURB in parameters[section] for section in SECTIONS):
        return dict(changes), {}
    prefix = f"{PERTURB}."
    return (
        {name: value for name, value in changes.items() if not name.startswith(prefix)},
        {n.removeprefix(prefix): value for n, value in changes.items() if n.startswith(prefix)},
    )


def checked_values(given: Mapping[str, Any], names: Iterable[str], device: str) -> dict[str, Any]:
    """Check the perturbations that were set, against the `names` that the device has.

    One number serves for a whole list, and `brightness` also for the later brightness.
    """
    names, values = list(names), {}
    for name, value in given.items():
        if name not in names:
            raise InputError(
                f'{PERTURB}.{name}: {device} has no perturbation "{name}". {suggest(name, names)}'
            )
        plain = getattr(PLAIN, name)
        is_one = isinstance(plain, tuple) and isinstance(value, int | float)
        values[name] = [value] * len(plain) if is_one else value
    if "brightness" in values and "later_brightness" in names:
        values.setdefault("later_brightness", values["brightness"])
    valid = msgspec.json.decode(msgspec.json.encode(checked(values, Perturbations, PERTURB)))
    return {name: valid[name] for name in values}


def checked_perturbations(given: object, part: str) -> Perturbations:
    """Return what a part of the toolkit was given, checked as `--set` would check it."""
    if not isinstance(given, Perturbations):
        raise InputError(
            f"{part}.perturbations: {given!r:.80} is not allowed. Give `setup.perturbations`."
        )
    return (
        given if given is PLAIN else checked(msgspec.structs.asdict(given), Perturbations, PERTURB)
    )

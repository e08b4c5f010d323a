"""What the user chose for a run. It is stored with the run, so fields are only ever added."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from bbd_mpi.bodies.robot import is_footage
from bbd_mpi.devices import load_device, source_of
from bbd_mpi.errors import InputError, suggest, without_password
from bbd_mpi.model.validation import Count, PositiveCount, checked

Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Patience = Annotated[float, Meta(ge=0.5, le=86_400)]


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    device: str
    """A built-in name, or the absolute path of a device file."""
    seed: Seed = 1
    train: Count
    test: Count
    options: dict[str, Any]
    """A value for each of the device's own options."""
    learning: bool = True
    as_printed: bool = False
    changes: dict[str, Any] = msgspec.field(default_factory=dict)
    """Parameters set by name."""
    brain: str | None = None
    """The run whose nervous system this one started from."""
    record: list[str] = msgspec.field(default_factory=list)
    realtime: bool = False
    modem: str | None = None
    camera: str | None = None
    replay: str | None = None
    checkpoint_every: PositiveCount | None = None
    watchdog: Patience | None = None
    body: str | None = None
    """The class of the real body that a Python program gave."""
    hold: PositiveCount | None = None
    """The cycles for which each picture of the footage is shown."""
    footage: str | None = None
    """A SHA-256 of the files that `camera` names, if they take the place of a body."""

    def storable(self) -> dict[str, Any]:
        """Return plain values, less any password in the camera's URL: run folders get shared."""
        camera = self.camera and without_password(self.camera)
        return {**msgspec.to_builtins(self), "camera": camera}

    @property
    def paced(self) -> bool:
        live = self.camera is not None and self.footage is None
        return self.realtime or self.modem is not None or live

    @property
    def camera_only(self) -> bool:
        """Whether footage or a live camera is all the body that there is."""
        return self.camera is not None and self.modem is None

    @property
    def simulated(self) -> bool:
        return (self.modem, self.camera, self.replay, self.body) == (None,) * 4

    @property
    def patience(self) -> float:
        """The seconds of silence after which a rank is given up."""
        return self.watchdog or (5.0 if self.paced else 15.0)


def make_settings(device: str, options: Mapping[str, Any] | None = None, **chosen: Any) -> Settings:
    """Return checked settings. Whatever is None or left out takes the device's default."""
    device = source_of(device)
    described = load_device(device)
    given = {name: value for name, value in (options or {}).items() if value is not None}
    for name in given.keys() - described.options.keys():
        known = suggest(name, described.options)
        raise InputError(f'{described.name} has no option "{name}". {known}')
    values = {
        name: checked(given.get(name, option.default), option.values, f"--{name}")
        for name, option in described.options.items()
    }
    defaults = Settings(device=device, train=described.train, test=described.test, options=values)
    return amended(defaults, **chosen)


def with_footage(settings: Settings) -> Settings:
    """If the camera is footage that takes the place of a body, note where and what it is."""
    if settings.camera is None or not settings.camera_only or not is_footage(settings.camera):
        return settings
    from bbd_mpi.bodies.footage import fingerprint  # This loads OpenCV.

    path = Path(settings.camera).absolute()
    return msgspec.structs.replace(settings, camera=str(path), footage=fingerprint(path))


def amended(settings: Settings, **chosen: Any) -> Settings:
    """Return settings with some fields checked and replaced. None leaves a field as it is."""
    types = {field.name: field.type for field in msgspec.structs.fields(Settings)}
    values: dict[str, Any] = {
        name: checked(value, types[name], f"--{name.replace('_', '-')}")
        for name, value in chosen.items()
        if value is not None
    }
    return msgspec.structs.replace(settings, **values)

"""Darwin IX feels textures with its whiskers, and learns to avoid one (Seth et al. 2004)."""

from pathlib import Path
from typing import Literal

from bbd_mpi.devices import deferred
from bbd_mpi.devices.darwin9 import analysis, scene
from bbd_mpi.devices.darwin9.motor import Reflexes
from bbd_mpi.devices.darwin9.probes import Observer
from bbd_mpi.devices.darwin9.protocol import Conditioning
from bbd_mpi.devices.darwin9.senses import Touch
from bbd_mpi.devices.darwin9.world import Enclosure
from bbd_mpi.devices.device import Device, Option

DEVICE = Device(
    name="darwin9",
    title="Darwin IX: whiskers, lag cells and conditioned aversion to a texture",
    anatomy=Path(__file__).with_name("anatomy.toml"),
    train=25_000,
    test=15_000,
    watched=("Th", "S2", "S", "Amy", "Mave"),
    senses=Touch,
    motor=Reflexes,
    world=Enclosure,
    experiment=Conditioning,
    probes=Observer,
    options={"shock": Option(Literal["T1", "T2"], "T1", "the texture that is paired with shock")},
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=deferred("darwin9", "figures", "sections"),
    value_area="S",
    scene=scene.scene,
)

"""Darwin IX feels textures with its whiskers, and learns to avoid one (Seth et al. 2004)."""

from pathlib import Path
from typing import Literal

from bbd_mpi.devices import deferred
from bbd_mpi.devices.darwin9 import analysis, scene
from bbd_mpi.devices.darwin9.motor import Motor
from bbd_mpi.devices.darwin9.probes import Probes
from bbd_mpi.devices.darwin9.protocol import Experiment
from bbd_mpi.devices.darwin9.senses import Senses
from bbd_mpi.devices.darwin9.world import World
from bbd_mpi.devices.device import Device, Option

DEVICE = Device(
    name="darwin9",
    title="Darwin IX: whiskers, lag cells and conditioned aversion to a texture",
    anatomy=Path(__file__).with_name("anatomy.toml"),
    train=25_000,
    test=15_000,
    watched=("Th", "S2", "S", "Amy", "Mave"),
    senses=Senses,
    motor=Motor,
    world=World,
    experiment=Experiment,
    probes=Probes,
    options={"shock": Option(Literal["T1", "T2"], "T1", "the texture that is paired with shock")},
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=deferred("darwin9", "figures", "sections"),
    value_area="S",
    scene=scene.scene,
)

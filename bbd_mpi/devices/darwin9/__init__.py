"""Darwin IX feels textures with its whiskers, and learns to avoid one (Seth et al. 2004)."""

from pathlib import Path
from typing import Literal

from bbd_mpi import Device, Option
from bbd_mpi.parts.registry import deferred

from . import analysis, scene
from .motor import Motor
from .probes import Probes
from .protocol import Experiment
from .senses import Senses
from .world import World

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

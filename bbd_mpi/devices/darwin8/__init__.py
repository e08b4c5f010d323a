"""Darwin VIII binds colour to form by synchrony, and learns to track a shape (Seth et al. 2004)."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from bbd_mpi import Device, Option, Snapshots
from bbd_mpi.parts.registry import deferred

from . import analysis, scene
from .arena import SHAPES, Shape
from .motor import Motor
from .probes import Probes
from .protocol import Experiment
from .senses import Senses
from .world import World

_AREAS = ("V2", "V4", "IT", "C", "S")

DEVICE = Device(
    name="darwin8",
    title="Darwin VIII: visual binding by synchrony",
    anatomy=Path(__file__).with_name("anatomy.toml"),
    train=10_000,
    test=15_000,
    watched=_AREAS,
    senses=Senses,
    motor=Motor,
    world=World,
    experiment=Experiment,
    probes=Probes,
    options={
        "target": Option(Shape, SHAPES[0], "the shape that the tone is paired with"),
        "lesion": Option(
            Literal["none", "test", "always"], "none", "when the reentrant projections are cut"
        ),
        "scale": Option(
            Annotated[int, Meta(ge=1, le=50)],
            1,
            "multiply the height and width of the camera and the visual maps",
        ),
    },
    snapshots=Snapshots(_AREAS, every=100, opening=400, opening_every=4),
    has_camera=True,
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=deferred("darwin8", "figures", "sections"),
    value_area="S",
    scene=scene.scene,
)

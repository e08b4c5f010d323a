"""The Segway learns to steer and brake before it hits a cone (McKinstry et al. 2008)."""

from pathlib import Path

from bbd_mpi import Device, Option, Snapshots
from bbd_mpi.model.rules import Delay
from bbd_mpi.parts.registry import deferred

from . import analysis, scene
from .course import Name
from .motor import Motor
from .probes import AREAS, Probes
from .protocol import Experiment
from .senses import Senses
from .world import World

PLASTIC = ("PN-PC-Turn", "PN-PC-Velo", "PN-DCN-Turn", "PN-DCN-Velo")

DEVICE = Device(
    name="segway",
    title="The Segway: predictive motor control by a cerebellum",
    anatomy=Path(__file__).with_name("anatomy.toml"),
    train=20,
    test=4,
    watched=AREAS,
    senses=Senses,
    motor=Motor,
    world=World,
    experiment=Experiment,
    probes=Probes,
    options={
        "course": Option(Name, "middle", "how sharply the lane bends"),
        "delay": Option(
            Delay | None,
            None,
            "seconds before a synapse becomes eligible; by default, the anatomy file's",
            sets=tuple(f"{name}.rule.delay" for name in PLASTIC),
        ),
    },
    stage_unit="laps",
    snapshots=Snapshots(("PN",), every=100),
    has_camera=True,
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=deferred("segway", "figures", "sections"),
    value_area="IO",
    scene=scene.scene,
)

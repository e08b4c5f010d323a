"""The Segway learns to steer and brake before it hits a cone (McKinstry et al. 2008)."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from bbd_mpi import Device, Option, Recording, Snapshots
from bbd_mpi.analysis import Paper, Section

from . import analysis
from .motor import Motor
from .physics import PhysicalLaneWorld
from .probes import AREAS, Probes
from .protocol import Experiment
from .senses import Senses
from .world import PERTURBATIONS, CourseName, World, scene

PLASTIC = ("PN-PC-Turn", "PN-PC-Velo", "PN-DCN-Turn", "PN-DCN-Velo")


# `figures` and `paper` load Matplotlib, which a run does not need until its report. So they are
# imported in these functions, which unlike lambdas can be pickled with the device.
def _sections(recording: Recording) -> list[Section]:
    from . import figures

    return figures.sections(recording)


def _paper() -> Paper:
    from .paper import PAPER

    return PAPER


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
    worlds={"mujoco": PhysicalLaneWorld},
    experiment=Experiment,
    probes=Probes,
    options={
        "course": Option(CourseName, "middle", "how sharply the lane bends"),
        "delay": Option(
            Annotated[float, Meta(ge=0, le=60)] | None,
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
    sections=_sections,
    value_area="IO",
    scene=scene,
    paper=_paper,
    perturbations=PERTURBATIONS,
)

"""The Segway learns to steer and brake before it hits a cone (McKinstry et al. 2008)."""

from pathlib import Path

from bbd_mpi import Device, Option, Recording, Snapshots
from bbd_mpi.analysis import Paper, Section
from bbd_mpi.model.rules import Delay

from . import analysis, scene
from .motor import Motor
from .probes import AREAS, Probes
from .protocol import Experiment
from .senses import Senses
from .world import CourseName, World

PLASTIC = ("PN-PC-Turn", "PN-PC-Velo", "PN-DCN-Turn", "PN-DCN-Velo")


# These import the figures only when they are called, so that a run does not load Matplotlib.
def _sections(recording: Recording) -> list[Section]:
    from . import figures

    return figures.sections(recording)


def _paper() -> Paper:
    from . import study

    return Paper(groups=study.design(), sections=lambda subjects: study.sections(list(subjects)))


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
        "course": Option(CourseName, "middle", "how sharply the lane bends"),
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
    sections=_sections,
    value_area="IO",
    scene=scene.scene,
    paper=_paper,
)

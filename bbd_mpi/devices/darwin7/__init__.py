"""Darwin VII forms categories and is conditioned by taste (Krichmar and Edelman 2002)."""

from pathlib import Path
from typing import Literal

from bbd_mpi import Count, Device, Option, Recording, Snapshots
from bbd_mpi.analysis import Paper, Section

from . import analysis
from .motor import Motor
from .physics import PhysicalBlockWorld
from .probes import Probes
from .protocol import Experiment, ExperimentName
from .senses import Senses
from .world import PERTURBATIONS, World, scene


# `figures` and `paper` load Matplotlib, which a run does not need until its report. So they are
# imported in these functions, which unlike lambdas can be pickled with the device.
def _sections(recording: Recording) -> list[Section]:
    from . import figures

    return figures.sections(recording)


def _paper() -> Paper:
    from .paper import PAPER

    return PAPER


DEVICE = Device(
    name="darwin7",
    title="Darwin VII: perceptual categories and conditioning by taste",
    anatomy=Path(__file__).with_name("anatomy.toml"),
    train=20,
    test=10,
    watched=("IT", "A1", "C", "Mapp", "Mave", "S"),
    senses=Senses,
    motor=Motor,
    world=World,
    worlds={"mujoco": PhysicalBlockWorld},
    experiment=Experiment,
    probes=Probes,
    options={
        "experiment": Option(
            ExperimentName,
            "visual",
            "the protocol; only vision-first, sound-first and late-exposure test",
        ),
        "aversion": Option(
            Literal["equal", "faster"], "equal", "how fast Mave learns, beside Mapp"
        ),
        "omit": Option(
            Literal["none", "blob", "horizontal", "vertical"],
            "none",
            "the class that the test of late-exposure leaves out",
        ),
        "layout": Option(Count, 0, "another number gives the same brain other blocks and paths"),
    },
    stages=("train", "pair", "test"),
    stage_unit="exemplars of each kind",
    snapshots=Snapshots(
        ("R", "VAp-B", "VAp-H", "VAp-V", "IT", "A1"), every=100, opening=300, opening_every=3
    ),
    has_camera=True,
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=_sections,
    value_area="S",
    scene=scene,
    paper=_paper,
    perturbations=PERTURBATIONS,
)

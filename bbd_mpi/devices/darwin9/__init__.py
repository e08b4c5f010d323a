"""Darwin IX feels textures with its whiskers, and learns to avoid one (Seth et al. 2004)."""

from pathlib import Path
from typing import Literal

from bbd_mpi import Device, Option, Recording
from bbd_mpi.analysis import Paper, Section

from . import analysis
from .motor import Motor
from .physics import PhysicalPegWorld
from .probes import Probes
from .protocol import Experiment
from .senses import Senses
from .world import PERTURBATIONS, World, scene


# `figures` and `paper` load Matplotlib, which a run does not need until its report. So they are
# imported in these functions, which unlike lambdas can be pickled with the device.
def _sections(recording: Recording) -> list[Section]:
    from . import figures, paper

    return [*paper.judge_run(recording), *figures.sections(recording)]


def _paper() -> Paper:
    from .paper import PAPER

    return PAPER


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
    worlds={"mujoco": PhysicalPegWorld},
    experiment=Experiment,
    probes=Probes,
    options={"shock": Option(Literal["T1", "T2"], "T1", "the texture that is paired with shock")},
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=_sections,
    value_area="S",
    scene=scene,
    paper=_paper,
    perturbations=PERTURBATIONS,
)

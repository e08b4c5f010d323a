"""Darwin VIII binds colour to form by synchrony, and learns to track a shape (Seth et al. 2004)."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from bbd_mpi import Device, Option, Recording
from bbd_mpi.analysis import Paper, Section

from . import analysis
from .motor import Motor
from .physics import PhysicalShapeWorld
from .probes import AREAS, SNAPSHOTS, Probes
from .protocol import Experiment
from .senses import Senses
from .world import PERTURBATIONS, SHAPES, ShapeName, World, scene


# `figures` and `paper` load Matplotlib, which a run does not need until its report. So they are
# imported in these functions, which unlike lambdas can be pickled with the device.
def _sections(recording: Recording) -> list[Section]:
    from . import figures, paper

    return [*paper.judge_run(recording), *figures.sections(recording)]


def _paper() -> Paper:
    from .paper import PAPER

    return PAPER


def _film(recording: Recording, path: Path) -> None:
    from . import figures

    figures.film(recording, path)


DEVICE = Device(
    name="darwin8",
    title="Darwin VIII: visual binding by synchrony",
    anatomy=Path(__file__).with_name("anatomy.toml"),
    train=10_000,
    test=15_000,
    watched=AREAS,
    senses=Senses,
    motor=Motor,
    world=World,
    worlds={"mujoco": PhysicalShapeWorld},
    experiment=Experiment,
    probes=Probes,
    options={
        "target": Option(ShapeName, SHAPES[0], "the shape that the tone is paired with"),
        "lesion": Option(
            Literal["none", "test", "always"], "none", "when the reentrant projections are cut"
        ),
        "scale": Option(
            Annotated[int, Meta(ge=1, le=50)],
            1,
            "multiply the height and width of the camera and the visual maps",
        ),
    },
    snapshots=SNAPSHOTS,
    has_camera=True,
    score=analysis.score,
    meanings=analysis.MEANINGS,
    sections=_sections,
    value_area="S",
    scene=scene,
    paper=_paper,
    perturbations=PERTURBATIONS,
    film=_film,
)

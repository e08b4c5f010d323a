"""Film a run in MuJoCo from outside. The model is posed as it was recorded, and not run again."""

import contextlib
from pathlib import Path

import msgspec
import numpy as np

from bbd_mpi.analysis import plots
from bbd_mpi.errors import InputError
from bbd_mpi.model.build import build_model
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.standard_options import setup_of
from bbd_mpi.storage.recording import Recording
from bbd_mpi.storage.settings import Settings
from bbd_mpi.world.physics.engine import POSTURE, engine_of

FRAMES, STRIDE = 150, 4
"""A film shows the end of the run, in at most so many frames that are so many cycles apart."""
SHAPE = 360, 576
EYE = 0.27
"""The share of the film's width that the robot's own view takes."""


def film(device: Device, recording: Recording, path: Path) -> None:
    settings = msgspec.convert(recording.settings, Settings)
    seconds = build_model(recording.parameters, settings.scale).cycle_seconds
    world = device.make_world(setup_of(device, settings, recording.parameters, seconds))
    if world is None or (engine := engine_of(world)) is None:
        raise InputError(f"The run was in MuJoCo, and this {device.name} is not. Give its device.")
    rows = range(recording.cycles - 1, -1, -STRIDE)[:FRAMES][::-1]
    stages = recording.file["stage"]

    figure, (axes,) = plots.new_figure(height=plots.WIDTH * SHAPE[0] / SHAPE[1])
    figure.set_layout_engine("none")
    axes.set_position((0, 0, 1, 1))
    axes.set_axis_off()
    outside = axes.imshow(np.zeros((*SHAPE, 3)), interpolation="nearest")
    caption = figure.text(0.015, 0.97, "", va="top", color="white", backgroundcolor="black")
    own = None
    if engine.eye is not None:
        tall = EYE * SHAPE[1] / SHAPE[0] * engine.eye.shape[0] / engine.eye.shape[1]
        inset = axes.inset_axes((0.99 - EYE, 0.015, EYE, tall), xticks=(), yticks=())
        inset.spines[:].set(visible=True, color="white")
        own = inset.imshow(np.zeros((*engine.eye.shape, 3)), interpolation="nearest")

    def show(row: int) -> None:
        engine.take_posture(recording.file[POSTURE][row])
        outside.set_data(engine.from_outside(SHAPE))
        if own is not None:
            own.set_data(engine.view())
        stage = stages.attrs["names"][stages[row]]
        caption.set_text(plots.literal(f"{stage}, {(row + 1) * seconds:,.0f} s"))

    with contextlib.closing(world):
        plots.save_gif(path, plots.frames_of(figure, show, rows), 0.08, 256, shaded=True)

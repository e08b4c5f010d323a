"""The senses, the muscle and the trials of a leg that learns to flinch. See device.toml."""

from typing import Literal

import numpy as np

import bbd_mpi as bbd
from bbd_mpi.senses import ColourFilter

COLOURS = ("red", "green")
TRIAL = 60  # cycles
BALL = 0.06  # its radius, in metres


class Senses:
    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.brain, self.colours = brain, ColourFilter(threshold=0.6)

    def sense(self, readings: bbd.Readings) -> None:
        self.brain["Retina"] = self.colours.apply(readings.frame).max(axis=(1, 2))
        self.brain["Skin"] = float(readings.extra["touch"] > 0)


class Motor:
    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.flexor = brain["Flexor"]

    def act(self, readings: bbd.Readings) -> bbd.Command:
        return bbd.Command(extra={"lift": self.flexor.mean()})


def ball_of(seed: int, trial: int) -> str:
    """Each two trials have one ball of each colour, in random order."""
    return COLOURS[np.random.default_rng([seed, trial // 2]).permutation(2)[trial % 2]]


class Bowler(bbd.TrainThenTest):
    """Rolls a ball in each trial, at a random speed. Only one colour is aimed at the foot."""

    def __init__(self, setup: bbd.Setup, world: bbd.MujocoWorld) -> None:
        super().__init__(setup)
        self.world = world
        self.roll()

    def advance(self) -> list[bbd.Event]:
        events = super().advance()
        if self.state.cycle % TRIAL == 0:
            self.roll()
        return events

    def roll(self) -> None:
        seed, trial = self.setup.seed, self.state.cycle // TRIAL
        rng = np.random.default_rng([seed, trial, 1])
        for index, colour in enumerate(COLOURS):
            ball = self.world.data.joint(colour)
            ball.qpos, ball.qvel = (-3, index, BALL, 1, 0, 0, 0), 0  # Out of sight.
            if colour == ball_of(seed, trial):
                aside = 0.0 if colour == self.setup.options["aimed"] else -0.2
                speed = rng.uniform(0.7, 1.0)
                ball.qpos[:2] = 1.5, aside + rng.uniform(-0.03, 0.03)
                ball.qvel = -speed, 0, 0, 0, -speed / BALL, 0


def score(run: bbd.Recording) -> dict[str, float | int | None]:
    """Of the test's trials: the aimed balls that miss, and the others that draw a flinch."""
    dodged, flinched = [], []
    test = run.during("test")
    for first in range(0, run.cycles - TRIAL + 1, TRIAL):
        rows = slice(first, first + TRIAL)
        if not test[first]:
            continue
        if ball_of(run.settings["seed"], first // TRIAL) == run.settings["options"]["aimed"]:
            dodged.append(not run["probes/touch"][rows].any())
        else:  # In the first half, the leg may still be coming down from the last trial.
            flinched.append(run["probes/knee"][rows][TRIAL // 2 :].max() > 0.5)
    return {
        "dodged": float(np.mean(dodged)) if dodged else None,
        "needless": float(np.mean(flinched)) if flinched else None,
    }


DEVICE = bbd.Device(
    senses=Senses,
    motor=Motor,
    world=bbd.MujocoWorld,
    experiment=Bowler,
    score=score,
    has_camera=True,
    snapshots=bbd.Snapshots(every=10),
    options={
        "aimed": bbd.Option(Literal["red", "green"], "red", "the ball that is aimed at the foot")
    },
    perturbations=bbd.MujocoWorld.PERTURBATIONS,
    value_area="Skin",
)

"""The senses and the motor side that join the network in device.toml to Gymnasium's CartPole."""

import numpy as np

import bbd_mpi as bbd

FULL_SCALE = np.array([[0.25], [1.0]])  # radians, and radians a second
SIDES = np.array([-1, 1])


class Senses:
    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.brain = brain

    def sense(self, readings: bbd.Readings) -> None:
        tilt = readings.extra["observation"][2:, None] / FULL_SCALE * SIDES
        self.brain["Tilt"] = np.clip(tilt, 0, 0.99)
        self.brain["Fall"] = readings.extra["terminated"] & (tilt[0] > 0.8)


class Motor:
    def __init__(self, build: bbd.Build, brain: bbd.Areas) -> None:
        self.push = brain["Push"][0]

    def act(self, readings: bbd.Readings) -> bbd.Command:
        return bbd.Command(extra={"action": int(self.push.argmax())})


def score(run: bbd.Recording) -> dict[str, float | int | None]:
    """The mean length of the test's episodes. CartPole ends one at 500 steps."""
    lengths = run["probes/ended_after"][run.during("test")]
    return {"steps": lengths[lengths > 0].mean(), "episodes": int((lengths > 0).sum())}


DEVICE = bbd.Device(senses=Senses, motor=Motor, world=bbd.GymWorld, score=score, value_area="Pain")

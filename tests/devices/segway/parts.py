"""The Segway's parts, made as the runtime makes them."""

from bbd_mpi.devices.segway import DEVICE
from bbd_mpi.engine.state import State
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.parts.protocols import Build, Setup

ANATOMY = read_anatomy(DEVICE.anatomy)
MODEL = build_model(ANATOMY.resolve({}))
SMALL = tuple(f"--set={area}.size=2,8" for area in ("IO", "PC", "DCN", "Motor"))
"""A cerebellum of fewer units, for speed. The motor side reads their means."""
STILL = {"platform.start_offset": 0, "platform.start_angle": 0, "platform.slip": 0}


def setup(changes=None, course="sharp", seed=1, train=2, test=1, learning=True):
    build = Build(ANATOMY.resolve(changes or {})["body"], 0.04)
    return Setup(seed, train, test, {"course": course}, build, learning)


def silent():
    return State.silent(MODEL)

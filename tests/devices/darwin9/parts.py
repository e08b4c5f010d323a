"""Darwin IX's parts, made as the runtime makes them."""

import numpy as np

from bbd_mpi.devices.darwin9 import DEVICE
from bbd_mpi.engine.state import State
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.parts.body import WHISKER_SHAPE
from bbd_mpi.parts.protocols import Build, Setup

ANATOMY = read_anatomy(DEVICE.anatomy)
MODEL = build_model(ANATOMY.resolve({}))


def setup(changes=None, shock="T1", seed=1, train=10, test=10):
    build = Build(ANATOMY.resolve(changes or {})["body"], 0.1)
    return Setup(seed, train, test, {"shock": shock}, build)


def silent():
    return State.silent(MODEL)


def packets(bent=None):
    """Return packets that read 128, less each of {whisker: counts}."""
    values = np.full(WHISKER_SHAPE, 128, np.uint8)
    for whisker, counts in (bent or {}).items():
        values[whisker] = 128 - counts
    return values

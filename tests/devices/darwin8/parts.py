"""Darwin VIII's parts, made as the runtime makes them."""

from bbd_mpi.devices.darwin8 import DEVICE
from bbd_mpi.engine.state import State
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from bbd_mpi.parts.protocols import Build, Setup

ANATOMY = read_anatomy(DEVICE.anatomy)
MODEL = build_model(ANATOMY.resolve({}))


def setup(changes=None, seed=1, train=10_000, test=15_000, revision=None, **options):
    chosen = {name: option.default for name, option in DEVICE.options.items()} | options
    build = Build(ANATOMY.at(revision).resolve(changes or {})["body"], 0.1, chosen["scale"])
    return Setup(seed, train, test, chosen, build)


def silent(changes=None, scale=1):
    return State.silent(build_model(ANATOMY.resolve(changes or {}), scale))

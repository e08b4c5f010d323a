import pytest

from bbd_mpi.world.physics import graphics
from tests.needs import need, need_module


@pytest.fixture(autouse=True, scope="session")
def _mujoco():
    need_module("mujoco")
    need(graphics.backend(), "needs a renderer (Debian's package libosmesa6)")
